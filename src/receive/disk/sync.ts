// Makes files and folders durable.
import { chmodSync, closeSync, fsyncSync, lstatSync, openSync } from 'node:fs';
import type { Path } from '../../common/byte-strings.js';
import { attempt, cannotSync, isUnsupported, syncData } from '../../common/system.js';

/** Unless it is `required`, a file system that cannot sync is no error. */
export async function syncFile(path: Path, required: boolean): Promise<void> {
  // Windows syncs only what is open for writing.
  const open = (): number => openSync(path, process.platform === 'win32' ? 'r+' : 'r');
  const fd = attempt(open) ?? whileUnlocked(path, open);
  try {
    await syncData(fd, required);
  } finally {
    closeSync(fd);
  }
}

/** A file's own mode may shut its owner out. */
function whileUnlocked<T>(path: Path, use: () => T): T {
  const { mode } = lstatSync(path);
  chmodSync(path, mode | 0o600);
  try {
    return use();
  } finally {
    chmodSync(path, mode);
  }
}

/** Makes a folder's entries durable. Windows cannot open a folder, and has no need to. */
export function syncFolder(path: Path): void {
  if (process.platform === 'win32') return;
  const fd = openSync(path, 'r');
  try {
    fsyncSync(fd);
  } catch (error) {
    throw isUnsupported(error) ? cannotSync('a folder', error) : error;
  } finally {
    closeSync(fd);
  }
}
