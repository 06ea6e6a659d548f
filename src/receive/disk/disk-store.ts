// Decides, for each offer of one transfer, what the destination folder needs from the sender.
import type { BigIntStats } from 'node:fs';
import type { ByteString } from '../../common/byte-strings.js';
import { HsendError } from '../../errors.js';
import type { Offer } from '../../wire/offers.js';
import { numberedName } from '../name-rules.js';
import { SKIPPED, type Step, type Store, type TransferContext } from '../store.js';
import { Comparer } from './compare.js';
import type { Destination } from './destination.js';
import { Folders } from './folders.js';
import { MetadataSetter } from './metadata.js';
import { Placer } from './place.js';
import { Room } from './room.js';
import { DiskUpload, isResumable, type Tools } from './upload.js';

/** Under `rename`, how many numbered names are looked at for a copy that is already here. */
const MAX_SIBLINGS = 1000;

export class DiskStore implements Store {
  readonly #destination: Destination;
  readonly #folders: Folders;
  readonly #comparer: Comparer;
  readonly #placer: Placer;
  readonly #tools: Tools;

  constructor(destination: Destination, context: TransferContext) {
    this.#destination = destination;
    const setter = new MetadataSetter();
    this.#folders = new Folders(destination, setter);
    this.#comparer = new Comparer(context);
    this.#placer = new Placer(destination, this.#folders, this.#comparer, setter);
    const room = new Room(destination.root);
    this.#tools = { destination, comparer: this.#comparer, placer: this.#placer, folders: this.#folders, setter, room };
  }

  get warning(): string | undefined {
    return this.#tools.setter.warning;
  }

  offer(offer: Offer): Step | Promise<Step> {
    const { name, kind, size } = offer;
    this.#destination.checkName(name);
    this.#folders.expect(name);
    try {
      this.#folders.prepareParents(name);
    } catch (error) {
      if (error instanceof HsendError && error.code === 'CONFLICT' && this.#destination.onConflict === 'skip')
        return SKIPPED;
      throw error;
    }
    if (!isResumable(offer)) this.#destination.working.abandon(name);
    if (kind === 'folder') return this.#folders.offer(offer);
    if (kind === 'link') return this.#placer.link(offer);
    // Whatever is in the way after all is met when the file is placed.
    const existing = this.#folders.hasFreshParent(name) ? undefined : this.#folders.look(name);
    if (!existing) return this.#upload(offer);
    // Only its end will show whether a pipe brings the same bytes.
    if (size === undefined) {
      const mayBeSame = existing.isFile() && this.#destination.onConflict !== 'skip';
      return (mayBeSame ? undefined : this.#placer.refusal(existing)) ?? this.#upload(offer);
    }
    return this.#compare(offer, size, existing);
  }

  forget(): void {
    this.#folders.forget();
    this.#tools.room.forget();
  }

  seal(): Promise<void> {
    this.#placer.retypeLinks();
    this.#destination.working.tidy();
    return this.#folders.seal();
  }

  idle(): Promise<void> {
    return this.#comparer.idle();
  }

  #compare(offer: Offer, size: number, existing: BigIntStats): Step {
    const destination = this.#destination;
    const differs = (): Step => {
      const refusal = this.#placer.refusal(existing);
      if (refusal) destination.working.abandon(offer.name);
      return refusal ?? this.#upload(offer);
    };
    const names = this.#namesOfSize(offer.name, size, existing);
    if (names.length === 0) return differs();
    const ahead = this.#comparer.readAhead(destination.path(names[0]), size);
    return {
      verdict: 'prove',
      length: size,
      judge: async (digest) => {
        this.#folders.prepareParents(offer.name);
        for (const name of names) {
          const stat = await this.#comparer.holds(
            destination.path(name),
            size,
            digest,
            name === names[0] ? ahead : undefined,
          );
          if (!stat) continue;
          if (isResumable(offer)) destination.working.completed(offer.name);
          return this.#placer.identical(offer, name, stat);
        }
        return differs();
      },
      release: () => undefined,
    };
  }

  /** The files that could be this one, newest name first. */
  #namesOfSize(name: ByteString, size: number, existing: BigIntStats): ByteString[] {
    const names: ByteString[] = [];
    const last = this.#destination.onConflict === 'rename' ? MAX_SIBLINGS : 0;
    let stat: BigIntStats | undefined = existing;
    for (
      let number = 0;
      stat;
      stat = number < last ? this.#folders.lookNumbered(numberedName(name, ++number)) : undefined
    ) {
      if (stat.isFile() && stat.size === BigInt(size)) names.unshift(numberedName(name, number));
    }
    return names;
  }

  #upload(offer: Offer): Step {
    return new DiskUpload(offer, this.#tools).start();
  }
}
