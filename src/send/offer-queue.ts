import { Readable } from 'node:stream';
import type { Outcome } from '../wire/offers.js';
import { type Item, refresh } from './walk.js';

/** What is left to offer. It outlives a connection, so that the next one starts where the last one stopped. */
export class OfferQueue {
  readonly #walk: Iterator<Item, void>;
  readonly #follow: boolean;
  /** A receiver sets a folder's mode and time when its connection ends, so each connection offers them all. */
  #folders: Item[] = [];
  /** In reverse order. */
  #again: Item[] = [];

  constructor(walk: Iterator<Item, void>, follow: boolean) {
    this.#walk = walk;
    this.#follow = follow;
  }

  /** An unsettled stream that has been read from, and so cannot be offered again. */
  get spentStream(): Item | undefined {
    return this.#again.find(({ data }) => data instanceof Readable && (data.readableDidRead || data.destroyed));
  }

  next(): Item | undefined {
    const item = this.#again.pop();
    return item ? refresh(item, this.#follow) : (this.#walk.next().value ?? undefined);
  }

  settled({ offer, path }: Item, outcome: Outcome): void {
    if (offer.kind === 'folder' && outcome.verdict !== 'failed') this.#folders.push({ offer, path, counted: 0 });
  }

  putBack(unsettled: Item[]): void {
    this.#again = this.#again.concat(unsettled.reverse(), this.#folders.reverse());
    this.#folders = [];
  }
}
