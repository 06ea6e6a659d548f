// The strays that are to go, in little memory however many there are.
import type { ByteString } from '../../common/byte-strings.js';
import type { Stray } from '../../wire/mirror.js';
import { KINDS } from '../../wire/offers.js';
import { splitName } from '../name-rules.js';

export class Doomed {
  /** Each entry is a digit for its kind and then its name. A folder comes before what it holds. */
  readonly #batches: Buffer[] = [];
  readonly #folders = new Set<ByteString>();
  #others = 0;

  get count(): number {
    return this.#folders.size + this.#others;
  }

  add(strays: Stray[]): void {
    if (strays.length === 0) return;
    for (const { kind, name } of strays) {
      if (kind === 'folder') this.#folders.add(name);
      else this.#others++;
    }
    this.#batches.push(Buffer.from(strays.map(({ kind, name }) => KINDS.indexOf(kind) + name).join('\0'), 'latin1'));
  }

  /** `name` stays, and so must the folders that hold it. */
  spare(name: ByteString): void {
    this.#folders.delete(name);
    for (let [above] = splitName(name); this.#folders.delete(above); ) [above] = splitName(above);
  }

  *innerFirst(): Generator<Stray> {
    for (const batch of this.#batches.toReversed()) {
      for (const entry of batch.toString('latin1').split('\0').reverse()) {
        const stray = { kind: KINDS[Number(entry[0])], name: entry.slice(1) };
        if (stray.kind !== 'folder' || this.#folders.has(stray.name)) yield stray;
      }
    }
  }
}
