// One transfer's view of the destination's folders. It never passes through a link.
import { type BigIntStats, chmodSync, lstatSync, mkdirSync, readdirSync, unlinkSync } from 'node:fs';
import { type ByteString, showName } from '../../common/byte-strings.js';
import { attempt, systemCode } from '../../common/system.js';
import { TimeSlice } from '../../common/waiting.js';
import { HsendError } from '../../errors.js';
import type { Metadata, Offer, Outcome } from '../../wire/offers.js';
import { foldName, respellings, splitName } from '../name-rules.js';
import { SKIPPED, STORED } from '../store.js';
import type { Destination } from './destination.js';
import { allowedMode, KeptModes, setTime, syncFolder, whereSupported } from './metadata.js';

// Memory for folders that await their final mode and time: some 150,000 with usual names.
const MAX_WEIGHT = 32 * 1024 * 1024;
const WEIGHT_OF_ENTRY = 160;
const OWNER_ALL = 0o700;
const MAY_BE_MISSING = { throwIfNoEntry: false } as const;
const SPECIAL_BITS = 0o7000;

interface Unsealed {
  metadata: Metadata | undefined;
  /** This transfer made it. */
  fresh: boolean;
}

export class Folders {
  readonly #destination: Destination;
  readonly #unsealed = new Map<ByteString, Unsealed>();
  /** Folders seen to be real ones since `forget`. No sender can replace a folder, but a local user can. */
  readonly #checked = new Set<ByteString>();
  readonly #modes = new KeptModes();
  #listing: { folder: ByteString; names: Set<ByteString> } | undefined;
  #weight = 0;

  constructor(destination: Destination) {
    this.#destination = destination;
  }

  forget(): void {
    this.#checked.clear();
  }

  /** Whether this transfer made the folder that holds `name`, so that nothing is likely to be in the way. */
  hasFreshParent(name: ByteString): boolean {
    return this.#unsealed.get(splitName(name)[0])?.fresh ?? false;
  }

  /** Makes sure that every folder above `name` exists and is no link. */
  prepareParents(name: ByteString): void {
    const [parent] = splitName(name);
    if (parent === '' || this.#checked.has(parent)) return;
    this.prepareParents(parent);
    const isOurs = this.#unsealed.has(parent);
    const stat =
      (isOurs ? lstatSync(this.#destination.path(parent), MAY_BE_MISSING) : this.look(parent)) ??
      this.#make(parent, 0o777);
    if (stat?.isSymbolicLink())
      throw new HsendError('FORBIDDEN', `${showName(parent)} is a link, and nothing is written through one`);
    if (stat && !stat.isDirectory()) throw new HsendError('CONFLICT', `${showName(parent)} is not a folder`);
    if (this.#checked.size > 1024) this.forget();
    this.#checked.add(parent);
  }

  /** What has this name, if anything. It is an error if the file system reaches another name through it. */
  look(name: ByteString): BigIntStats | undefined {
    const stat = this.#lstat(name);
    if (!stat || this.#unsealed.has(name)) return stat;
    const [parent, last] = splitName(name);
    const twin = (spelling: ByteString): BigIntStats | undefined =>
      attempt(() => this.#lstat(parent ? `${parent}/${spelling}` : spelling));
    if (!respellings(last).some((spelling) => twin(spelling)?.ino === stat.ino)) return stat;
    if (this.#listing?.folder !== parent || !this.#listing.names.has(last)) {
      this.#listing = { folder: parent, names: new Set(readdirSync(this.#destination.path(parent), 'latin1')) };
    }
    if (this.#listing.names.has(last)) return stat;
    const other = [...this.#listing.names].find((each) => foldName(each) === foldName(last));
    throw new HsendError(
      'BAD_NAME',
      `this file system cannot tell the name from ${other ? showName(other) : 'another'}`,
    );
  }

  offer({ name, metadata }: Offer): Outcome {
    const { onConflict, mayWidenModes } = this.#destination;
    const path = this.#destination.path(name);
    // It must stay writable until its content has come.
    const firstMode = metadata ? metadata.mode | OWNER_ALL : 0o777;
    let existing = this.#make(name, firstMode);
    if (existing && !existing.isDirectory()) {
      if (onConflict === 'skip') return SKIPPED;
      if (onConflict !== 'overwrite') throw new HsendError('CONFLICT', 'something that is not a folder has that name');
      unlinkSync(path);
      existing = this.#make(name, firstMode);
      if (existing) throw new HsendError('CONFLICT', 'another transfer took that name first');
    }
    let final = metadata;
    if (metadata && existing) {
      const mode = (Number(existing.mode) & SPECIAL_BITS) | allowedMode(metadata.mode, existing, mayWidenModes);
      final = { ...metadata, mode };
      if ((Number(existing.mode) & 0o7777) !== (mode | OWNER_ALL))
        whereSupported(() => chmodSync(path, mode | OWNER_ALL));
    } else if (metadata && !(this.hasFreshParent(name) && this.#modes.has(firstMode, () => lstatSync(path)))) {
      whereSupported(() => chmodSync(path, firstMode));
    }
    if (!this.#unsealed.has(name)) this.#weight += name.length + WEIGHT_OF_ENTRY;
    this.#unsealed.set(name, { metadata: final, fresh: !existing });
    if (final && (final.mode & OWNER_ALL) !== OWNER_ALL) this.#destination.lockers.set(name, this);
    this.#checked.add(name);
    if (this.#weight > MAX_WEIGHT) this.#sealOldest(name);
    return STORED;
  }

  /** Gives the folders their modes and times, inner ones first, now that nothing more goes into them. */
  async seal(): Promise<void> {
    const slice = new TimeSlice();
    for (const name of [...this.#unsealed.keys()].reverse()) {
      this.#seal(name);
      if (slice.spent) await slice.renew();
    }
  }

  /** A walk has long left these, unless they hold the folder that it is in now. */
  #sealOldest(current: ByteString): void {
    const oldest = [...this.#unsealed.keys()].slice(0, this.#unsealed.size >> 2);
    for (const name of oldest.reverse()) if (!current.startsWith(`${name}/`)) this.#seal(name);
  }

  #seal(name: ByteString): void {
    const metadata = this.#unsealed.get(name)?.metadata;
    const path = this.#destination.path(name);
    this.#unsealed.delete(name);
    this.#weight -= name.length + WEIGHT_OF_ENTRY;
    const { lockers } = this.#destination;
    const locks = lockers.get(name) === this && lockers.delete(name);
    attempt(() => {
      if (!metadata) return;
      setTime(path, metadata);
      if (locks && lstatSync(path).isDirectory()) chmodSync(path, metadata.mode);
    });
  }

  /** Makes the folder, or else returns what is in its place. */
  #make(name: ByteString, mode: number): BigIntStats | undefined {
    const destination = this.#destination;
    try {
      mkdirSync(destination.path(name), mode);
    } catch (error) {
      const existing = systemCode(error) === 'EEXIST' ? this.look(name) : undefined;
      if (existing) return existing;
      throw error;
    }
    if (destination.fsync) syncFolder(destination.path(splitName(name)[0]));
    return undefined;
  }

  #lstat(name: ByteString): BigIntStats | undefined {
    return lstatSync(this.#destination.path(name), { bigint: true, throwIfNoEntry: false });
  }
}
