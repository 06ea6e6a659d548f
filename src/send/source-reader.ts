// Reads an item's bytes from a file, memory or a stream, and notices a file that changes under us.
import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { toPath } from '../common/byte-strings.js';
import { readAt } from '../common/read.js';
import { isUnchanged, type Stamp } from '../common/stamp.js';
import { unreadable } from '../common/system.js';
import { HsendError } from '../errors.js';
import { StreamContent } from './stream-source.js';
import type { Item } from './walk.js';

export interface Content {
  /** Reads on from `position`. The result is 0 only at the end. */
  read(into: Buffer, position: number): Promise<number>;
  /** A pending read ends soon after. */
  close(): void;
}

export function openContent(item: Item): Content {
  const { data } = item;
  if (data === undefined) return new FileContent(item);
  if (!(data instanceof Uint8Array)) return new StreamContent(data);
  return {
    read: async (into, position) => Buffer.prototype.copy.call(data, into, 0, position),
    close: () => undefined,
  };
}

/** Reads all of a small item to `start`. `into` must have one byte to spare, which shows a file that has grown. */
export function readWhole(item: Item, into: Buffer, start: number): Buffer {
  const size = item.offer.size as number;
  const bytes = into.subarray(start, start + size);
  if (item.data instanceof Uint8Array) {
    bytes.set(item.data);
    return bytes;
  }
  const fd = open(item);
  try {
    let filled = 0;
    let count: number;
    do {
      count = readSync(fd, into, start + filled, size + 1 - filled, filled);
      filled += count;
    } while (count > 0 && filled < size);
    checkUnchanged(item, fd, filled === size);
    return bytes;
  } catch (error) {
    throw error instanceof HsendError ? error : unreadable(error);
  } finally {
    closeSync(fd);
  }
}

function open({ path }: Item): number {
  try {
    // Opening a pipe that has taken the file's place must not block.
    return openSync(toPath(path as string), constants.O_RDONLY | constants.O_NONBLOCK);
  } catch (error) {
    throw unreadable(error);
  }
}

function checkUnchanged(item: Item, fd: number, sizeHolds: boolean): void {
  if (!isUnchanged(item.stamp as Stamp, fstatSync(fd))) {
    throw new HsendError('CHANGED', 'it changed while it was being read; send it again when it is at rest');
  }
  // As with the files of /proc and /sys.
  if (!sizeHolds) throw new HsendError('CHANGED', 'its content is not of its stated size; pipe it in with "-"');
}

class FileContent implements Content {
  readonly #item: Item;
  readonly #fd: number;
  #reading = false;
  #closed = false;

  constructor(item: Item) {
    this.#item = item;
    this.#fd = open(item);
  }

  async read(into: Buffer, position: number): Promise<number> {
    const left = (this.#item.offer.size as number) - position;
    this.#reading = true;
    try {
      const count = await readAt(this.#fd, into.subarray(0, left + 1), position);
      // No byte leaves before this check, so none can come from another file or a later version.
      checkUnchanged(this.#item, this.#fd, count === Math.min(left, into.length));
      return count;
    } catch (error) {
      throw error instanceof HsendError ? error : unreadable(error);
    } finally {
      this.#reading = false;
      if (this.#closed) closeSync(this.#fd);
    }
  }

  close(): void {
    if (!this.#closed && !this.#reading) closeSync(this.#fd);
    this.#closed = true;
  }
}
