import { accessSync, constants, mkdirSync, realpathSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { sep } from 'node:path';
import { type ByteString, type Path, printable, toPath, toText } from '../../common/byte-strings.js';
import { usage } from '../../common/option-checks.js';
import { attempt, systemCode, systemReason } from '../../common/system.js';
import { HsendError } from '../../errors.js';
import { isInDotEntry, nameFault } from '../name-rules.js';
import type { ConflictPolicy, ReceiverSettings } from '../receive-options.js';
import { WorkingIndex } from './working-index.js';

/** The folder that a receiver stores into, and the rules that hold for every transfer to it. */
export class Destination {
  readonly working: WorkingIndex;
  readonly onConflict: ConflictPolicy;
  readonly fsync: boolean;
  /** Whether a sender may open up the mode of something that was already here. */
  readonly mayWidenModes: boolean;
  /**
   * For each folder that is to end up read-only, the transfer that offered it last, and so is to make it so. An earlier
   * one may be a dead connection, whose timeout must not lock the folder while its successor fills it.
   */
  readonly lockers: Map<ByteString, object> = new Map();
  readonly #root: ByteString;
  /** Home folders whose dot-entries are closed to senders. */
  readonly #homes: ByteString[];

  constructor(dir: string, { onConflict, fsync, trusted }: ReceiverSettings) {
    try {
      mkdirSync(dir, { recursive: true });
      accessSync(dir, constants.W_OK | constants.X_OK);
      this.#root = realPath(dir);
    } catch (error) {
      const reason = systemCode(error) === 'EEXIST' ? 'it is not a folder' : systemReason(error);
      throw usage(`cannot store files in ${printable(dir)}: ${reason}`);
    }
    this.onConflict = onConflict;
    this.fsync = fsync;
    this.mayWidenModes = trusted || onConflict === 'overwrite';
    const homes = [homedir, (): string => userInfo().homedir].flatMap((home) => attempt(() => realPath(home())) ?? []);
    this.#homes = trusted ? [] : [...new Set(homes)];
    this.working = new WorkingIndex(this.#root);
  }

  get dir(): string {
    return toText(this.#root).replaceAll('/', sep) || sep;
  }

  path(name: ByteString): Path {
    return toPath(`${this.#root}/${name}`);
  }

  checkName(name: ByteString): void {
    const fault = nameFault(name, process.platform);
    if (fault) throw new HsendError('BAD_NAME', fault);
    if (this.#homes.some((home) => isInDotEntry(`${this.#root}/${name}`, home))) {
      throw new HsendError(
        'FORBIDDEN',
        'it would land in a dot-entry of the home folder; use a secret or another --dir',
      );
    }
  }
}

/** With `/` between components and none at the end. */
function realPath(path: string): ByteString {
  return realpathSync.native(path, 'latin1').replaceAll(sep, '/').replace(/\/$/, '');
}
