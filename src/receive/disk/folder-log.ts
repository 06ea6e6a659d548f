// A file in the top folder that lists the subfolders which may hold working files, each followed by a NUL byte. With
// it, a later receiver finds them without walking the tree. It exists only while there is something to find.
import { closeSync, constants, lstatSync, openSync, readFileSync, unlinkSync, writeSync } from 'node:fs';
import type { ByteString } from '../../common/byte-strings.js';
import { attempt } from '../../common/system.js';
import { pathFault } from '../../wire/path-rules.js';
import type { Root } from './root.js';
import type { WorkingNames } from './working-names.js';

const APPEND = constants.O_WRONLY | constants.O_CREAT | constants.O_APPEND | constants.O_NOFOLLOW;
/** How many folders may be added before those that are no longer needed are dropped. */
const SLACK = 4096;

export class FolderLog {
  readonly #root: Root;
  readonly #names: WorkingNames;
  readonly #needed: () => Set<ByteString>;
  #folders = new Set<ByteString>();
  #limit = SLACK;
  #file: ByteString;
  #fd: number | undefined;

  constructor(root: Root, names: WorkingNames, needed: () => Set<ByteString>) {
    this.#root = root;
    this.#names = names;
    this.#needed = needed;
    this.#file = names.folderLog();
  }

  get folders(): ReadonlySet<ByteString> {
    return this.#folders;
  }

  /** Call it before making a working file in `folder`. */
  add(folder: ByteString): void {
    if (folder === '' || this.#folders.has(folder)) return;
    if (this.#folders.size >= this.#limit) this.shrink();
    this.#folders.add(folder);
    this.#append(`${folder}\0`);
  }

  /** Drops the folders that are no longer needed, and closes the file. */
  shrink(): void {
    if (this.#folders.size === 0) return;
    const needed = this.#needed();
    needed.delete('');
    this.#close();
    this.#limit = needed.size + SLACK;
    if (needed.size === this.#folders.size && [...needed].every((folder) => this.#folders.has(folder))) return;
    const old = this.#file;
    this.#file = this.#names.folderLog();
    this.#folders = needed;
    if (needed.size > 0) this.#append(`${[...needed].join('\0')}\0`);
    this.#close();
    attempt(() => unlinkSync(this.#root.path(old)));
  }

  /** The folders in another receiver's log, if it can be read. */
  read(file: ByteString): ByteString[] | undefined {
    const path = this.#root.path(file);
    const text = attempt(() => (lstatSync(path).isFile() ? readFileSync(path, 'latin1') : undefined));
    return text?.split('\0').filter((folder) => !pathFault(folder));
  }

  /** A full top folder must not fail a file that goes to another disk. What that leaves is found by its next transfer. */
  #append(text: ByteString): void {
    attempt(() => {
      this.#fd ??= openSync(this.#root.path(this.#file), APPEND, 0o600);
      writeSync(this.#fd, text, null, 'latin1');
    });
  }

  #close(): void {
    const fd = this.#fd;
    this.#fd = undefined;
    if (fd !== undefined) attempt(() => closeSync(fd));
  }
}
