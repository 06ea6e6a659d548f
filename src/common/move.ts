import { linkSync, lstatSync, renameSync, unlinkSync } from 'node:fs';
import type { Path } from './byte-strings.js';
import { attempt, systemCode } from './system.js';

const NO_HARD_LINKS = ['EPERM', 'ENOTSUP', 'ENOSYS', 'EISDIR', 'EINVAL'];

/** False if `make` failed because its name exists. */
export function unlessTaken(make: () => void): boolean {
  try {
    make();
    return true;
  } catch (error) {
    if (systemCode(error) === 'EEXIST') return false;
    throw error;
  }
}

/** A hard link is the one portable way to take a name only if it is free. */
export function moveUnlessTaken(source: Path, path: Path): boolean {
  try {
    if (!unlessTaken(() => linkSync(source, path))) return false;
    attempt(() => unlinkSync(source));
  } catch (error) {
    if (!NO_HARD_LINKS.includes(systemCode(error) ?? '')) throw error;
    // No other transfer of this process can come between these two calls.
    if (lstatSync(path, { throwIfNoEntry: false })) return false;
    renameSync(source, path);
  }
  return true;
}
