// One file on its way to the disk, from nothing or from what an earlier transfer left.
import type { Hash } from 'node:crypto';
import { chmodSync, lstatSync } from 'node:fs';
import type { Path } from '../../common/byte-strings.js';
import type { Digest } from '../../common/digest.js';
import { attempt } from '../../common/system.js';
import type { HsendError } from '../../errors.js';
import type { Offer, Outcome } from '../../wire/offers.js';
import type { Challenge, Upload } from '../store.js';
import type { Comparer } from './compare.js';
import { copyStart } from './copy.js';
import type { Destination } from './destination.js';
import type { KeptModes } from './metadata.js';
import type { Placer } from './place.js';
import { WorkingFile } from './working-file.js';
import { type Foreign, keyOf, type WorkingIndex } from './working-index.js';

/** Smaller files are sent again, which costs less than asking. */
const RESUMABLE_ABOVE = 128 * 1024;

export interface Tools {
  destination: Destination;
  comparer: Comparer;
  placer: Placer;
  modes: KeptModes;
}

export function isResumable({ size }: Offer): boolean {
  return size !== undefined && size > RESUMABLE_ABOVE;
}

/** Tells offers of one source file from offers of another under the same name. */
function versionOf({ size, metadata }: Offer): string {
  return `${size} ${metadata?.seconds} ${metadata?.nanoseconds}`;
}

export class DiskUpload implements Upload {
  readonly verdict = 'send';
  offset = 0;
  hash: Hash | undefined;
  readonly #offer: Offer;
  readonly #tools: Tools;
  readonly #working: WorkingIndex;
  readonly #key: string | undefined;
  readonly #file: string;
  readonly #began: number = Date.now();
  #output: WorkingFile | undefined;
  #copied: Foreign | undefined;

  constructor(offer: Offer, tools: Tools) {
    this.#offer = offer;
    this.#tools = tools;
    this.#working = tools.destination.working;
    this.#key = isResumable(offer) ? keyOf(offer.name) : undefined;
    this.#file = this.#key ? this.#working.newPartial(this.#key, versionOf(offer)) : this.#working.newTemporary();
  }

  /** This upload, or first a challenge that shows whether a partial file is the start of this one. */
  start(): Upload | Challenge {
    const working = this.#working;
    if (!this.#key) return this;
    const taken = working.take(this.#key, this.#file);
    const foreign = taken === undefined ? working.longestForeign(this.#key, this.#file) : undefined;
    const length = taken ?? foreign?.length ?? 0;
    if (length === 0 || length > (this.#offer.size as number)) {
      if (taken !== undefined) working.unlink(this.#file);
      return this;
    }
    const { comparer } = this.#tools;
    const ahead = comparer.inTurn(() => comparer.hashPrefix(working.path(foreign?.file ?? this.#file), length));
    return {
      verdict: 'prove',
      length,
      judge: async (digest) => {
        let hash = await ahead;
        if (foreign && isHashOf(hash, digest)) hash = await this.#copy(foreign);
        if (isHashOf(hash, digest)) {
          // A receiver that died at the last moment may have left it read-only.
          attempt(() => chmodSync(this.#path, lstatSync(this.#path).mode | 0o600));
          this.offset = length;
          this.hash = hash;
          this.#copied = foreign;
        } else {
          working.unlink(this.#file);
        }
        return this;
      },
      release: () => working.rest(this.#key as string, this.#file),
    };
  }

  write(bytes: Buffer): Promise<void> {
    return this.#open().write(bytes);
  }

  put(bytes: Buffer, digest: Digest): Outcome | Promise<Outcome> {
    const { destination, placer } = this.#tools;
    const output = this.#open(true);
    output.writeSync(bytes);
    if (destination.fsync || this.#key) return this.finish(bytes.length, digest);
    output.stamp();
    output.close();
    return placer.ifFree(this.#offer, this.#path) ?? this.#place(bytes.length, digest);
  }

  async finish(size: number, digest: Digest): Promise<Outcome> {
    const output = this.#open();
    output.checkIntact();
    output.stamp();
    if (this.#tools.destination.fsync) await output.sync();
    output.close();
    return this.#place(size, digest);
  }

  release(_error: HsendError, keep: boolean): void {
    attempt(() => this.#output?.close());
    if (this.#key && keep && !this.#overtaken()) this.#working.rest(this.#key, this.#file);
    else this.#remove();
  }

  #open(verified: boolean = false): WorkingFile {
    this.#output ??= new WorkingFile(this.#path, this.#offer, this.offset, verified ? this.#tools.modes : undefined);
    return this.#output;
  }

  get #path(): Path {
    return this.#working.path(this.#file);
  }

  async #place(size: number, digest: Digest): Promise<Outcome> {
    const outcome = await this.#tools.placer.file(this.#offer, this.#path, size, digest);
    if (this.#key || outcome.verdict !== 'stored') this.#remove();
    if (this.#key) this.#working.completed(this.#key, versionOf(this.#offer), this.#copied);
    return outcome;
  }

  /** Whether another transfer has put a file under this name since this one began. */
  #overtaken(): boolean {
    const stat = attempt(() => lstatSync(this.#tools.destination.path(this.#offer.name)));
    return stat !== undefined && stat.size === this.#offer.size && stat.ctimeMs > this.#began;
  }

  #remove(): void {
    if (this.#key) this.#working.remove(this.#key, this.#file);
    else this.#working.unlink(this.#file);
  }

  /** The result is the hash of our copy, since the original is not ours to keep still. */
  async #copy({ file, length }: Foreign): Promise<Hash | undefined> {
    const path = this.#path;
    try {
      await copyStart(this.#working.path(file), path, length, this.#offer);
    } catch {
      // It has gone, or there is no room for two: the file is sent from its start.
      return undefined;
    }
    return this.#tools.comparer.hashPrefix(path, length);
  }
}

function isHashOf(hash: Hash | undefined, digest: Digest): boolean {
  return hash?.copy().digest('hex') === digest;
}
