// Hashes what is already in the destination, to compare it with what a sender has. No digest goes back to the sender.
import type { Hash } from 'node:crypto';
import { type BigIntStats, closeSync, constants, fstatSync, lstatSync, openSync, readFileSync } from 'node:fs';
import type { Path } from '../../common/byte-strings.js';
import { type Digest, digestOf, hashPrefix } from '../../common/digest.js';
import { isUnchanged, type Stamp, toStamp } from '../../common/stamp.js';
import { attempt, isSystemError } from '../../common/system.js';
import { inBackground } from '../../common/waiting.js';
import type { TransferContext } from '../store.js';

const SMALL_FILE = 256 * 1024;
const TRIES = 3;
const FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

/** A file's digest, which holds as long as `stat` does. */
export interface Reading {
  stat: Stamp;
  digest: Digest;
}

export class Comparer {
  readonly #context: TransferContext;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(context: TransferContext) {
    this.#context = context;
  }

  /** Starts on a large file while the sender hashes its own, so that the two take the time of one. */
  readAhead(path: Path, size: number): Promise<Reading | undefined> | undefined {
    return size > SMALL_FILE ? this.inTurn(() => this.#read(path, size)) : undefined;
  }

  /** Runs `work` in the background, after all earlier work, so that one file is open at a time. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = inBackground(this.#queue.then(work));
    this.#queue = result.catch(() => undefined);
    return result;
  }

  async idle(): Promise<void> {
    await this.#queue;
  }

  /** The file's stat, if at this moment it holds exactly that content. */
  async holds(
    path: Path,
    size: number,
    digest: Digest,
    ahead?: Promise<Reading | undefined>,
  ): Promise<BigIntStats | undefined> {
    for (let tries = 0; tries < TRIES; tries++) {
      const reading = await ((tries === 0 && ahead) || this.#read(path, size));
      const now = reading && attempt(() => lstatSync(path, { bigint: true }));
      if (!reading || !now) return undefined;
      if (isUnchanged(reading.stat, toStamp(now))) return reading.digest === digest ? now : undefined;
    }
    return undefined;
  }

  /** Undefined if the file cannot be read: nothing can be said to equal it then. */
  hashPrefix(path: Path, length: number): Promise<Hash | undefined> {
    return this.#withFile(path, (fd) => hashPrefix(fd, length, (count) => this.#context.checked(count)));
  }

  #read(path: Path, size: number): Promise<Reading | undefined> {
    return this.#withFile(path, async (fd) => {
      const stat = fstatSync(fd);
      if (!stat.isFile() || stat.size !== size) return undefined;
      if (size <= SMALL_FILE) return { stat, digest: digestOf(readFileSync(fd)) };
      return { stat, digest: (await hashPrefix(fd, size, (count) => this.#context.checked(count))).digest('hex') };
    });
  }

  async #withFile<T>(path: Path, use: (fd: number) => Promise<T>): Promise<T | undefined> {
    this.#context.checked(0);
    const fd = attempt(() => openSync(path, FLAGS));
    if (fd === undefined) return undefined;
    try {
      return await use(fd);
    } catch (error) {
      if (!isSystemError(error)) throw error;
      return undefined;
    } finally {
      closeSync(fd);
    }
  }
}
