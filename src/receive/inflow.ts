// The one file that is streaming in: from its header, through its chunks, to its trailer.
import type { Hash } from 'node:crypto';
import { type ChunkDecoder, isLz } from '../codec/chunks.js';
import { newHash } from '../common/digest.js';
import { showName } from '../common/names.js';
import { inBackground } from '../common/waiting.js';
import type { HsendError } from '../errors.js';
import type { Tally } from '../tally.js';
import { type Chunk, type Header, mismatch, type Trailer } from '../wire/content.js';
import { violation } from '../wire/fields.js';
import { type Entry, type Register, release } from './register.js';
import type { Upload } from './store.js';

/** LZ chunks that may be decoding on the thread pool while the next frame is read. */
const LZ_AHEAD = 2;

export class Inflow {
  readonly #entry: Entry;
  readonly #upload: Upload;
  readonly #table: Uint8Array | undefined;
  readonly #register: Register;
  readonly #tally: Tally;
  readonly #decoder: ChunkDecoder;
  readonly #hash: Hash;
  readonly #decoding: Promise<Buffer>[] = [];
  /** Where the file stands once every chunk so far is written. */
  #position: number;

  constructor(entry: Entry, header: Header, register: Register, tally: Tally, decoder: ChunkDecoder) {
    const { step, offer } = entry;
    const agrees = header.size === offer.size && (header.name === '' || header.name === offer.name);
    if (step?.verdict !== 'send' || header.offset !== step.offset || !agrees) {
      throw violation(`the header of offer ${entry.id} is not what was asked for`);
    }
    this.#entry = entry;
    this.#upload = step;
    this.#table = header.table;
    this.#register = register;
    this.#tally = tally;
    this.#decoder = decoder;
    this.#hash = step.hash ?? newHash();
    this.#position = step.offset;
    tally.advanced(entry, step.offset);
  }

  /** A file that has failed is still read to its end, or to the sender's CANCEL, but goes nowhere. */
  get #failed(): boolean {
    return this.#entry.step === undefined;
  }

  /** While `more` says that the next frame is arriving, an LZ chunk may stay in the works. */
  async data(chunk: Chunk, more: () => boolean): Promise<void> {
    const entry = this.#entry;
    this.#position += chunk.size;
    if (this.#position > (entry.offer.size ?? Number.MAX_SAFE_INTEGER)) {
      throw this.#spoil(violation(`${showName(entry.offer.name)} has more bytes than were announced`));
    }
    if (this.#failed) return;
    try {
      if (entry.offer.size === undefined) this.#register.reserve(entry, this.#position);
    } catch (error) {
      return this.#register.fail(entry, error);
    }
    if (isLz(chunk.codec)) {
      this.#decoding.push(inBackground(this.#decoder.decode({ ...chunk, body: Buffer.from(chunk.body) })));
      while (this.#decoding.length > (more() ? LZ_AHEAD : 0)) await this.#storeDecoded();
    } else {
      await this.drain();
      await this.#store(this.#decoder.decodeSync(chunk, this.#table));
    }
  }

  async drain(): Promise<void> {
    while (this.#decoding.length > 0) await this.#storeDecoded();
  }

  async finish({ size, digest }: Trailer): Promise<void> {
    const entry = this.#entry;
    await this.drain();
    if (this.#failed) return;
    if (size !== this.#position || size !== (entry.offer.size ?? size)) {
      throw this.#spoil(violation(`${showName(entry.offer.name)} does not have the size that was announced`));
    }
    if (this.#hash.digest('hex') !== digest) throw this.#spoil(mismatch(showName(entry.offer.name)));
    entry.content = { size, digest };
    await this.#register.advance(entry, () => this.#upload.finish(size, digest));
  }

  /** A chunk that does not decode stays first, so that nothing after it is ever stored. */
  async #storeDecoded(): Promise<void> {
    const bytes = await this.#decoding[0];
    this.#decoding.shift();
    await this.#store(bytes);
  }

  async #store(bytes: Buffer): Promise<void> {
    if (this.#failed) return;
    try {
      // The write runs on the thread pool while this thread hashes.
      const written = this.#upload.write(bytes);
      this.#hash.update(bytes);
      await written;
      this.#tally.advanced(this.#entry, bytes.length);
    } catch (error) {
      this.#register.fail(this.#entry, error);
    }
  }

  /** What has been written is of no use to a later transfer either. */
  #spoil(error: HsendError): HsendError {
    release(this.#entry, error, false);
    return error;
  }
}
