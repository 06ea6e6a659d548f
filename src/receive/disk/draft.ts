import {
  closeSync,
  constants,
  fchmodSync,
  fstatSync,
  fsync,
  ftruncateSync,
  futimesSync,
  openSync,
  write,
  writeSync,
} from 'node:fs';
import { promisify } from 'node:util';
import type { Path } from '../../common/names.js';
import { attempt } from '../../common/system.js';
import { HsendError } from '../../errors.js';
import type { Offer } from '../../wire/offers.js';
import { toTime, whereSupported } from './metadata.js';

const HOLE = Buffer.alloc(4096);
const writeAsync = promisify(write);
const fsyncAsync = promisify(fsync);

/** A working file that is open for writing. */
export class Draft {
  readonly #offer: Offer;
  #fd: number | undefined;
  #length: number;

  /** With a `length`, the file exists and holds that much. */
  constructor(path: Path, offer: Offer, length: number) {
    this.#offer = offer;
    this.#length = length;
    const flags = constants.O_WRONLY | (length > 0 ? constants.O_NOFOLLOW : constants.O_CREAT | constants.O_EXCL);
    // Private until it has its own mode. Content that brings none gets the usual one.
    this.#fd = openSync(path, flags, offer.metadata ? 0o600 : 0o666);
  }

  async write(bytes: Buffer): Promise<void> {
    for (const [start, end] of this.#offer.sparse ? dataRanges(bytes, this.#length) : [[0, bytes.length]]) {
      for (let at = start; at < end; ) {
        at += (await writeAsync(this.#fd as number, bytes, at, end - at, this.#length + at)).bytesWritten;
      }
    }
    this.#length += bytes.length;
    if (this.#offer.sparse) ftruncateSync(this.#fd as number, this.#length);
  }

  /** For a small file, where a trip to the thread pool costs more than the write. */
  writeSync(bytes: Buffer): void {
    for (let at = 0; at < bytes.length; )
      at += writeSync(this.#fd as number, bytes, at, bytes.length - at, this.#length + at);
    this.#length += bytes.length;
  }

  /** Guards against anything else on this machine having cut or extended the file. */
  checkLength(): void {
    if (fstatSync(this.#fd as number).size === this.#length) return;
    throw new HsendError('WRITE_FAILED', 'another program changed its working file');
  }

  /** Sets the mode and time, and closes. Some file systems report a failed write only here. */
  async finish(sync: boolean): Promise<void> {
    const fd = this.#fd as number;
    const { metadata } = this.#offer;
    if (metadata) {
      whereSupported(() => fchmodSync(fd, metadata.mode));
      whereSupported(() => futimesSync(fd, Date.now() / 1000, toTime(metadata)));
    }
    if (sync) await fsyncAsync(fd);
    this.#fd = undefined;
    closeSync(fd);
  }

  abandon(): void {
    const fd = this.#fd;
    this.#fd = undefined;
    if (fd !== undefined) attempt(() => closeSync(fd));
  }
}

/** The parts of `bytes`, which belong at `position`, that lie in disk blocks with something other than zeros. */
function dataRanges(bytes: Buffer, position: number): [number, number][] {
  const ranges: [number, number][] = [];
  for (let start = 0; start < bytes.length; ) {
    const end = Math.min(bytes.length, start + HOLE.length - ((position + start) % HOLE.length));
    if (HOLE.compare(bytes, start, end, 0, end - start) !== 0) {
      const last = ranges.at(-1);
      if (last?.[1] === start) last[1] = end;
      else ranges.push([start, end]);
    }
    start = end;
  }
  return ranges;
}
