import { type ByteString, showName, toByteString } from '../common/byte-strings.js';
import { HsendError } from '../errors.js';
import type { Offer } from '../wire/offers.js';

/** Holds a sender to the one path that was asked of it, so that it cannot slip anything in beside that. */
export class AskedFor {
  /** False for a path such as `.`, whose name only the sender knows. */
  readonly isNamed: boolean;
  /** Its name, once it has been offered as a pipe. */
  pipe: ByteString | undefined;
  /** What it may arrive as, until the first offer has settled that. */
  #names: ByteString[];

  /** `name` is the one that the sender was told to give it. */
  constructor(path: ByteString, name: string | Uint8Array | undefined) {
    // The sender may be on Windows.
    const lasts = [/\//, /[/\\:]/].map((separator) => path.split(separator).findLast(Boolean) ?? '');
    const isHome = /^~\/*$/.test(path);
    this.#names =
      name === undefined ? lasts.filter((last) => !isHome && !/^\.{0,2}$/.test(last)) : [toByteString(name)];
    this.isNamed = this.#names.length > 0;
  }

  check({ name, kind, size }: Offer): void {
    // Such a path is a folder. A hidden one would have been asked for by its name.
    if (this.#names.length === 0 && kind === 'folder' && /^[^./][^/]*$/.test(name)) this.#names = [name];
    const top = this.#names.find((each) => name === each || name.startsWith(`${each}/`));
    if (top === undefined) {
      const [asked] = this.#names;
      const reason = asked === undefined ? 'ask for a hidden folder by its name' : `only ${showName(asked)} was`;
      throw new HsendError('FORBIDDEN', `it was not asked for; ${reason}`);
    }
    if (this.#names.length > 1) this.#names = [top];
    if (size === undefined) this.pipe = name;
  }
}
