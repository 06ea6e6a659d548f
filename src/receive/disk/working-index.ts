// The receiver's working files. They are in the top of its folder, but for the last step of a link or a cross-mount move.
//
//   .hsend-KEY.part               a partial file at rest; KEY stands for the name that it will get
//   .hsend-KEY.OWNER.TOKEN.part   a partial file in use
//   .hsend-OWNER.TOKEN.tmp        content that cannot be resumed
//
// A file is taken over by renaming it, which only one taker can do, and only when nobody can still be writing to it.
// Otherwise it is copied. So no file ever has two writers, even with several receivers on one folder.
import { randomBytes } from 'node:crypto';
import { lstatSync, opendirSync, readFileSync, readlinkSync, renameSync, unlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { type ByteString, type Path, toPath } from '../../common/byte-strings.js';
import { digestOf } from '../../common/digest.js';
import { attempt, systemCode } from '../../common/system.js';
import { WORKING_PREFIX } from '../name-rules.js';

const EXPIRY_MS = 7 * 24 * 3600 * 1000;
const WORKING_NAME = /^\.hsend-(?=.*\.)(?:([\da-f]{32})\.)?(?:([\da-f]{8})-(\d+)\.[\da-z]+\.)?(?:part|tmp)$/;

/** A partial file that another transfer has, or may have, open. */
export interface Foreign {
  file: string;
  length: number;
}

export class WorkingIndex {
  readonly #root: ByteString;
  readonly #machine = machineTag();
  readonly #prefix = `${this.#machine}-${process.pid}.${randomBytes(6).toString('hex')}`;
  /** By key: the partial files in use here, with what their offers said, and those found in use elsewhere. */
  readonly #inUse = new Map<string, Map<string, string | undefined>>();
  /** The keys of partial files that earlier transfers may have left. */
  readonly #left = new Set<string>();
  #count = 0;

  constructor(root: ByteString) {
    this.#root = root;
  }

  path(file: string): Path {
    return toPath(`${this.#root}/${file}`);
  }

  newTemporary(): string {
    return `${WORKING_PREFIX}-${this.#prefix}${(this.#count++).toString(36)}.tmp`;
  }

  /** A name for a partial file of ours, until `rest` or `remove`. `version` tells one source file from another. */
  newPartial(key: string, version: string): string {
    const file = `${WORKING_PREFIX}-${key}.${this.#prefix}${(this.#count++).toString(36)}.part`;
    this.#note(key, file, version);
    return file;
  }

  /** Renames the resting partial file, or one whose owner has died, to `file`. The result is its length. */
  take(key: string, file: string): number | undefined {
    for (const other of this.#others(key, file)) if (this.#ownerOf(other) === 'dead') this.rest(key, other);
    if (this.#lengthOf(restingName(key)) === undefined) return undefined;
    attempt(() => renameSync(this.path(restingName(key)), this.path(file)));
    const length = this.#lengthOf(file);
    if (length === undefined) this.unlink(file);
    return length;
  }

  /** The longest partial file that can only be copied. */
  longestForeign(key: string, file: string): Foreign | undefined {
    const found = this.#others(key, file).map((other) => ({ file: other, length: this.#lengthOf(other) ?? 0 }));
    return found.sort((a, b) => b.length - a.length)[0];
  }

  /** Leaves `file` for a later transfer, unless a longer one is already waiting. */
  rest(key: string, file: string): void {
    if ((this.#lengthOf(file) ?? 0) > (this.#lengthOf(restingName(key)) ?? 0)) {
      attempt(() => renameSync(this.path(file), this.path(restingName(key))));
      this.#left.add(key);
    }
    this.remove(key, file);
  }

  remove(key: string, file: string): void {
    this.unlink(file);
    const files = this.#inUse.get(key);
    if (files?.delete(file) && files.size === 0) this.#inUse.delete(key);
  }

  unlink(file: string): void {
    attempt(() => unlinkSync(this.path(file)));
  }

  /**
   * The whole file is in place, so its partial files have no more use. That includes `copied`, if a connection that
   * has not moved since was bringing the same `version`: it is dead, though its timeout has not yet said so.
   */
  completed(key: string, version?: string, copied?: Foreign): void {
    this.#left.delete(key);
    this.unlink(restingName(key));
    for (const [file, itsVersion] of this.#inUse.get(key) ?? []) {
      const stalled = file === copied?.file && itsVersion === version && this.#lengthOf(file) === copied.length;
      if (stalled || this.#ownerOf(file) !== 'alive') this.remove(key, file);
    }
  }

  /** Nothing will go on from what was left for `name`. This makes no system call unless something was. */
  abandon(name: ByteString): void {
    if (this.#left.size === 0) return;
    const key = keyOf(name);
    if (this.#left.has(key)) this.completed(key);
  }

  /** Tidies up after receivers that were killed, and removes what has expired. */
  sweep(): void {
    const folder = attempt(() => opendirSync(this.path(''), { encoding: 'latin1', bufferSize: 1024 }));
    const files: string[] = [];
    const next = (): string | undefined => attempt(() => folder?.readSync()?.name);
    for (let name = next(); name; name = next()) if (WORKING_NAME.test(name)) files.push(name);
    attempt(() => folder?.closeSync());
    this.#left.clear();
    for (const file of files) {
      if (file.includes(this.#prefix)) continue;
      const [, key, machine] = WORKING_NAME.exec(file) as RegExpExecArray;
      const owner = this.#ownerOf(file);
      // A file in use gets its source's modification time just before it gets its name.
      const time = machine && owner !== 'dead' ? 'ctimeMs' : 'mtimeMs';
      const modified = attempt(() => lstatSync(this.path(file))[time]) ?? Date.now();
      if (key) this.#left.add(key);
      if (Date.now() - modified > EXPIRY_MS && (key || owner !== 'alive')) this.remove(key, file);
      else if (!key && owner === 'dead') this.unlink(file);
      else if (key && owner === 'dead') this.rest(key, file);
      else if (key && machine) this.#note(key, file, undefined);
    }
  }

  #note(key: string, file: string, version: string | undefined): void {
    this.#inUse.set(key, (this.#inUse.get(key) ?? new Map()).set(file, version));
  }

  #others(key: string, file: string): string[] {
    return [...(this.#inUse.get(key)?.keys() ?? [])].filter((other) => other !== file);
  }

  /** A file with a second name may already be someone's finished file, and must not be written to. */
  #lengthOf(file: string): number | undefined {
    const stat = attempt(() => lstatSync(this.path(file), { throwIfNoEntry: false }));
    return stat?.isFile() && stat.nlink === 1 ? stat.size : undefined;
  }

  #ownerOf(file: string): 'alive' | 'dead' | 'unknown' {
    if (file.includes(this.#prefix)) return 'alive';
    const [, , machine, pid] = WORKING_NAME.exec(file) ?? [];
    // Our own number may be an earlier process's, as in a restarted container, or another receiver's in this one.
    if (machine !== this.#machine || Number(pid) === process.pid) return 'unknown';
    try {
      process.kill(Number(pid), 0);
      return 'alive';
    } catch (error) {
      return systemCode(error) === 'ESRCH' ? 'dead' : 'alive';
    }
  }
}

export function keyOf(name: ByteString): string {
  return digestOf(Buffer.from(name, 'latin1')).slice(0, 32);
}

function restingName(key: string): string {
  return `${WORKING_PREFIX}-${key}.part`;
}

/** Equal only for processes that can see each other's process numbers. */
function machineTag(): string {
  const boot = attempt(() => readFileSync('/proc/sys/kernel/random/boot_id', 'latin1'));
  return digestOf([hostname(), boot, attempt(() => readlinkSync('/proc/self/ns/pid'))].join()).slice(0, 8);
}
