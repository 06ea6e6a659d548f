// A hash table in one file, from a file's stamp to its SHA-256. It is read and written a record at a time, so it takes no
// memory. It needs no lock and no repair: a record stays true for ever, and one that is torn or damaged fails its CRC-32.
import { closeSync, constants, fstatSync, ftruncateSync, mkdirSync, openSync, readSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import type { Digest } from '../common/digest.js';
import { isUnchanged, type Stamp } from '../common/stamp.js';
import { attempt } from '../common/system.js';

/** Where a record's fields start. The key is a hash of the device and the inode, and its low bits give the bucket. */
const At = { KEY: 0, INODE: 4, DEVICE: 12, SIZE: 20, MTIME: 28, CTIME: 36, DIGEST: 44, CRC: 76 } as const;
const RECORD = 80;
const BUCKET = 4096;
const SLOTS = Math.floor(BUCKET / RECORD);
const MIN_BUCKETS = 16;
/** 256 MiB, for some 3 million files. */
const MAX_BUCKETS = 65_536;
const COPY_SIZE = 1024 * 1024;

export class DigestTable {
  readonly #fd: number;
  readonly #maxBuckets: number;
  readonly #bucket = Buffer.alloc(BUCKET);
  readonly #view = new DataView(this.#bucket.buffer);
  #buckets = MIN_BUCKETS;

  private constructor(fd: number, maxBuckets: number) {
    this.#fd = fd;
    this.#maxBuckets = maxBuckets;
    this.#measure();
  }

  /** Undefined if there is no such file and none can be made, or if another user could have written it. */
  static open(path: string, readOnly: boolean, maxBuckets: number = MAX_BUCKETS): DigestTable | undefined {
    const flags = constants.O_NOFOLLOW | constants.O_NONBLOCK;
    const forWriting = (): number => {
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      return openSync(path, flags | constants.O_RDWR | constants.O_CREAT, 0o600);
    };
    const fd = (readOnly ? undefined : attempt(forWriting)) ?? attempt(() => openSync(path, flags));
    if (fd === undefined) return undefined;
    const stat = attempt(() => fstatSync(fd));
    if (stat?.isFile() && stat.uid === (process.geteuid?.() ?? stat.uid)) return new DigestTable(fd, maxBuckets);
    attempt(() => closeSync(fd));
    return undefined;
  }

  get(stamp: Stamp): Digest | undefined {
    // Another process may have grown the table.
    return attempt(() => this.#find(stamp) ?? (this.#measure() ? this.#find(stamp) : undefined));
  }

  set(stamp: Stamp, digest: Digest): void {
    attempt(() => {
      const key = keyOf(stamp);
      this.#measure();
      let at = this.#placeFor(key, stamp);
      if (at === undefined && this.#buckets < this.#maxBuckets) {
        this.#grow();
        at = this.#placeFor(key, stamp);
      }
      at ??= RECORD * Math.floor(Math.random() * SLOTS);
      const view = this.#view;
      view.setInt32(at + At.KEY, key, true);
      view.setBigUint64(at + At.INODE, BigInt(stamp.ino), true);
      view.setFloat64(at + At.DEVICE, stamp.dev, true);
      view.setFloat64(at + At.SIZE, stamp.size, true);
      view.setFloat64(at + At.MTIME, stamp.mtimeMs, true);
      view.setFloat64(at + At.CTIME, stamp.ctimeMs, true);
      this.#bucket.write(digest, at + At.DIGEST, 'hex');
      view.setUint32(at + At.CRC, this.#crcAt(at), true);
      writeSync(this.#fd, this.#bucket, at, RECORD, this.#startOf(key) + at);
    });
  }

  close(): void {
    attempt(() => closeSync(this.#fd));
  }

  #find(stamp: Stamp): Digest | undefined {
    const key = keyOf(stamp);
    this.#load(key);
    const at = this.#recordOf(key, stamp);
    if (at === undefined || !this.#isWhole(at)) return undefined;
    const view = this.#view;
    const remembered = {
      dev: stamp.dev,
      ino: stamp.ino,
      size: view.getFloat64(at + At.SIZE, true),
      mtimeMs: view.getFloat64(at + At.MTIME, true),
      ctimeMs: view.getFloat64(at + At.CTIME, true),
    };
    return isUnchanged(remembered, stamp) ? this.#bucket.toString('hex', at + At.DIGEST, at + At.CRC) : undefined;
  }

  /** The file's own record, or else one that is of no use. */
  #placeFor(key: number, stamp: Stamp): number | undefined {
    this.#load(key);
    const own = this.#recordOf(key, stamp);
    if (own !== undefined) return own;
    for (let at = 0; at < SLOTS * RECORD; at += RECORD) {
      const other = this.#view.getInt32(at + At.KEY, true);
      if (other === 0 || this.#startOf(other) !== this.#startOf(key)) return at;
    }
    return undefined;
  }

  #recordOf(key: number, { dev, ino }: Stamp): number | undefined {
    const view = this.#view;
    for (let at = 0; at < SLOTS * RECORD; at += RECORD) {
      if (view.getInt32(at + At.KEY, true) !== key || view.getFloat64(at + At.DEVICE, true) !== dev) continue;
      if (view.getBigUint64(at + At.INODE, true) === BigInt(ino)) return at;
    }
    return undefined;
  }

  #isWhole(at: number): boolean {
    return this.#view.getUint32(at + At.CRC, true) === this.#crcAt(at);
  }

  #crcAt(at: number): number {
    return crc32(new Uint8Array(this.#bucket.buffer, at, At.CRC));
  }

  #load(key: number): void {
    const count = readSync(this.#fd, this.#bucket, 0, BUCKET, this.#startOf(key));
    if (count < BUCKET) this.#bucket.fill(0, count);
  }

  #startOf(key: number): number {
    return (key & (this.#buckets - 1)) * BUCKET;
  }

  /** The file's length gives the number of buckets. The result says whether that has changed. */
  #measure(): boolean {
    const before = this.#buckets;
    const buckets = 2 ** Math.floor(Math.log2((attempt(() => fstatSync(this.#fd).size) ?? 0) / BUCKET));
    this.#buckets = Math.max(MIN_BUCKETS, Math.min(this.#maxBuckets, buckets));
    return this.#buckets !== before;
  }

  /** Appends a copy of the table. Each record is then in its right bucket once, and its twin counts as free. */
  #grow(): void {
    const length = this.#buckets * BUCKET;
    const piece = Buffer.allocUnsafe(Math.min(length, COPY_SIZE));
    ftruncateSync(this.#fd, 2 * length);
    this.#buckets *= 2;
    for (let position = 0; position < length; position += piece.length) {
      writeSync(this.#fd, piece, 0, readSync(this.#fd, piece, 0, piece.length, position), length + position);
    }
  }
}

/** Never 0, which marks an empty record. */
function keyOf({ dev, ino }: Stamp): number {
  const [low, high] = typeof ino === 'number' ? [ino, ino / 2 ** 32] : [Number(ino & 0xffffffffn), Number(ino >> 32n)];
  return scramble(low ^ scramble(high ^ scramble(dev))) || 1;
}

function scramble(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x9e3779b1);
  const twice = Math.imul(once ^ (once >>> 15), 0x9e3779b1);
  return twice ^ (twice >>> 16);
}
