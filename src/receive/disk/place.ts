// Gives verified content its final name, and settles what happens when that name is taken.
import { type BigIntStats, chmodSync, existsSync, readlinkSync, renameSync, symlinkSync, unlinkSync } from 'node:fs';
import { type ByteString, type Path, toPath } from '../../common/byte-strings.js';
import type { Digest } from '../../common/digest.js';
import { moveUnlessTaken, unlessTaken } from '../../common/move.js';
import { attempt, systemCode } from '../../common/system.js';
import { HsendError } from '../../errors.js';
import type { Offer, Outcome } from '../../wire/offers.js';
import { numberedName, splitName } from '../name-rules.js';
import { SKIPPED, STORED } from '../store.js';
import type { Comparer } from './compare.js';
import { copyStart } from './copy.js';
import type { Destination } from './destination.js';
import type { Folders } from './folders.js';
import { setTime, syncFile, syncFolder, updateMetadata, whereSupported } from './metadata.js';

const MAX_NUMBER = 100_000;

/** How to make one kind of entry, and to recognise it. */
interface Maker {
  /** False if the name is taken. */
  create(path: Path): boolean;
  replace(path: Path): Promise<void>;
  /** The stat of what is there, if it is the same. */
  matches(path: Path, existing: BigIntStats): Promise<BigIntStats | undefined>;
}

export class Placer {
  readonly #destination: Destination;
  readonly #folders: Folders;
  readonly #comparer: Comparer;

  constructor(destination: Destination, folders: Folders, comparer: Comparer) {
    this.#destination = destination;
    this.#folders = folders;
    this.#comparer = comparer;
  }

  /** The usual case, without a wait. Undefined if `file` is needed to sort it out. */
  ifFree({ name }: Offer, source: Path): Outcome | undefined {
    this.#folders.prepareParents(name);
    return attempt(() => moveUnlessTaken(source, this.#destination.path(name))) ? STORED : undefined;
  }

  /** Moves `source`, a closed working file, to the offer's name. If it is not needed, it stays where it is. */
  async file(offer: Offer, source: Path, size: number, digest: Digest): Promise<Outcome> {
    try {
      return await this.#place(offer, this.#mover(source, size, digest));
    } catch (error) {
      if (systemCode(error) !== 'EXDEV') throw error;
    }
    // The name is on a file system mounted below the destination, so the working file must move there first.
    const nearby = this.#nearby(offer.name);
    try {
      const { metadata } = offer;
      // Its final mode may shut its owner out.
      if (metadata) whereSupported(() => chmodSync(source, 0o600));
      await copyStart(source, nearby, size, offer);
      if (metadata) {
        whereSupported(() => chmodSync(nearby, metadata.mode));
        setTime(nearby, metadata);
      }
      if (this.#destination.fsync) await syncFile(nearby);
      return await this.#place(offer, this.#mover(nearby, size, digest));
    } finally {
      attempt(() => unlinkSync(source));
      attempt(() => unlinkSync(nearby));
    }
  }

  link(offer: Offer): Promise<Outcome> {
    const { name, target, metadata } = offer;
    if (target === '' || target.includes('\0'))
      throw new HsendError('BAD_NAME', "the link's target is empty or has a NUL byte");
    const make = (path: Path): void => {
      symlinkSync(toPath(target), path);
      if (metadata) setTime(path, metadata);
    };
    return this.#place(offer, {
      create: (path) => unlessTaken(() => make(path)),
      replace: async (path) => {
        const nearby = this.#nearby(name);
        make(nearby);
        try {
          renameSync(nearby, path);
        } finally {
          attempt(() => unlinkSync(nearby));
        }
      },
      matches: async (path, existing) =>
        existing.isSymbolicLink() && readlinkSync(path, 'latin1') === target ? existing : undefined,
    });
  }

  /** The outcome if a different entry has the name, or undefined if the policy lets the new one go on. */
  refusal(existing: BigIntStats): Outcome | undefined {
    const { onConflict } = this.#destination;
    if (onConflict === 'skip') return SKIPPED;
    if (onConflict === 'rename') return undefined;
    if (existing.isDirectory()) throw new HsendError('CONFLICT', 'a folder has that name');
    if (onConflict === 'overwrite') return undefined;
    throw new HsendError(
      'CONFLICT',
      'a different file has that name; use --name, or hrecv --on-conflict overwrite, rename or skip',
    );
  }

  /** `name` is the offer's, or a numbered form of it, and has been seen to hold the right content. */
  async identical(offer: Offer, name: ByteString, stat: BigIntStats): Promise<Outcome> {
    const { fsync, mayWidenModes } = this.#destination;
    const path = this.#destination.path(name);
    updateMetadata(path, stat, offer.metadata, mayWidenModes);
    if (stat.isFile() && fsync) await syncFile(path);
    return this.#settled('identical', offer, name);
  }

  async #place(offer: Offer, maker: Maker): Promise<Outcome> {
    this.#folders.prepareParents(offer.name);
    for (let number = 0, tries = 0; tries < MAX_NUMBER; tries++) {
      const name = numberedName(offer.name, number);
      const path = this.#destination.path(name);
      if (maker.create(path)) return this.#settled('stored', offer, name);
      const existing = this.#folders.look(name);
      if (!existing) continue;
      const same = await maker.matches(path, existing);
      if (same) return this.identical(offer, name, same);
      const refusal = this.refusal(existing);
      if (refusal) return refusal;
      if (this.#destination.onConflict === 'overwrite') {
        await maker.replace(path);
        return this.#settled('stored', offer, name);
      }
      number++;
    }
    throw new HsendError('CONFLICT', 'no numbered form of the name is free');
  }

  #mover(source: Path, size: number, digest: Digest): Maker {
    return {
      create: (path) => {
        try {
          return moveUnlessTaken(source, path);
        } catch (error) {
          // A transfer that brought the same file sooner may have taken ours for abandoned, and removed it.
          if (systemCode(error) === 'ENOENT' && existsSync(path)) return false;
          throw error;
        }
      },
      replace: async (path) => {
        // Else a crash could leave neither the old content nor the new.
        await syncFile(source);
        renameSync(source, path);
      },
      matches: async (path, existing) =>
        existing.isFile() && existing.size === BigInt(size) ? this.#comparer.holds(path, size, digest) : undefined,
    };
  }

  #settled(verdict: 'stored' | 'identical', offer: Offer, name: ByteString): Outcome {
    if (this.#destination.fsync) syncFolder(this.#destination.path(splitName(name)[0]));
    return { verdict, storedAs: name === offer.name ? '' : splitName(name)[1] };
  }

  #nearby(name: ByteString): Path {
    return this.#destination.path(`${splitName(name)[0]}/${this.#destination.working.newTemporary()}`);
  }
}
