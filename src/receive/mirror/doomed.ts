// The strays that are to go, in little memory however many there are.
import type { ByteString } from '../../common/byte-strings.js';
import type { Stray } from '../../wire/mirror.js';
import { KINDS } from '../../wire/offers.js';
import { splitName } from '../name-rules.js';
import { PackedNames } from './packed-names.js';

export class Doomed {
  /** Each entry is a digit for its kind and then its name. A folder comes before what it holds. */
  readonly #entries = new PackedNames();
  readonly #folders = new Set<ByteString>();
  #others = 0;

  get count(): number {
    return this.#folders.size + this.#others;
  }

  add({ kind, name }: Stray): void {
    if (kind === 'folder') this.#folders.add(name);
    else this.#others++;
    this.#entries.push(KINDS.indexOf(kind) + name);
  }

  /** `name` stays, and so must the folders that hold it. */
  spare(name: ByteString): void {
    this.#folders.delete(name);
    for (let [above] = splitName(name); this.#folders.delete(above); ) [above] = splitName(above);
  }

  /** It can be gone through once. */
  *innerFirst(): Generator<Stray> {
    for (const entry of this.#entries.lastFirst()) {
      const stray = { kind: KINDS[Number(entry[0])], name: entry.slice(1) };
      if (stray.kind !== 'folder' || this.#folders.has(stray.name)) yield stray;
    }
  }
}
