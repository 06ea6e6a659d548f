// What some tests need from the machine: a user whom modes bind, and small file systems.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { binPath } from '../support/commands.js';
import { scratch } from '../support/files.js';

const NOBODY = 65534;

export const isRoot = process.getuid?.() === 0;

/** Options that run a command as a user whom modes bind. */
export const plainUser = isRoot ? { uid: NOBODY, gid: NOBODY } : {};

/** False where that user cannot reach the checkout, as below /root. */
export const hasPlainUser =
  process.platform !== 'win32' && spawnSync(process.execPath, [binPath('hsend'), '--help'], plainUser).status === 0;

/** Hands a tree to `plainUser`. */
export function giveAway(folder: string): string {
  if (isRoot) execFileSync('chown', ['-hR', `${NOBODY}:${NOBODY}`, folder]);
  return folder;
}

/** A scratch folder that can be removed whatever modes it comes to hold. */
export function lockableScratch(): string {
  const folder = scratch();
  onTestFinished(() => void execFileSync('chmod', ['-R', 'u+rwX', folder]));
  return folder;
}

function mount(folder: string, options: string): boolean {
  return spawnSync('mount', ['-t', 'tmpfs', '-o', options, 'tmpfs', folder]).status === 0;
}

function unmount(folder: string): void {
  execFileSync('umount', ['-l', folder]);
}

export function canMount(): boolean {
  const folder = mkdtempSync(join(tmpdir(), 'hsend-test-'));
  const mounted = mount(folder, 'size=4k');
  if (mounted) unmount(folder);
  rmdirSync(folder);
  return mounted;
}

/** Mounts a tmpfs until the test ends. */
export function smallDisk(options: string, folder: string = scratch()): string {
  mkdirSync(folder, { recursive: true });
  if (!mount(folder, options)) throw new Error(`cannot mount a tmpfs with ${options}`);
  onTestFinished(() => unmount(folder));
  return folder;
}
