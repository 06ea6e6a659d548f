// Where huff writes. An output file gets its name only once it is whole.
import { randomBytes } from 'node:crypto';
import {
  type BigIntStats,
  chmodSync,
  createWriteStream,
  fstatSync,
  lstatSync,
  openSync,
  renameSync,
  statSync,
  unlinkSync,
  utimesSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { Writable } from 'node:stream';
import { CHUNK_SIZE } from '../archive/format.js';
import { type ByteString, showName, toPath } from '../common/byte-strings.js';
import { moveUnlessTaken } from '../common/move.js';
import { usage } from '../common/option-checks.js';
import { isUnchanged, toStamp } from '../common/stamp.js';
import { attempt, isSystemError, outputFailure, systemReason } from '../common/system.js';
import { devicePath, ON_WINDOWS } from '../common/windows-paths.js';
import { HsendError } from '../errors.js';
import { standardOutput } from './stdout.js';

export interface OutputFile {
  path: ByteString;
  /** Of the input, whose mode and time it takes. */
  like: BigIntStats | undefined;
  force: boolean;
}

type Fill = (output: Writable) => Promise<void>;

/** Runs `fill` on a stream to `file`, or to standard output. If it fails, no file is left and none is changed. */
export async function writeOutput(file: OutputFile | undefined, fill: Fill): Promise<void> {
  try {
    if (!file) return await fill(leftOpen(standardOutput()));
    const { path, like, force } = file;
    if (ON_WINDOWS && devicePath(path)) return await fill(createWriteStream(toPath(path), { flags: 'r+' }));
    const target = attempt(() => statSync(toPath(path), { bigint: true }));
    if (target?.isDirectory()) throw usage(`${showName(path)} is a folder; give -o the name of a file`);
    // Such as /dev/null, which must be written to and not replaced.
    if (target && (!target.isFile() || path === '/dev/stdout'))
      return await fill(createWriteStream(toPath(path), { flags: 'a' }));
    const source = like ?? fstatSync(0, { bigint: true });
    if (target && isSameFile(target, source)) throw usage(`${showName(path)} is the input, which is always kept`);
    if (!force && lstatSync(toPath(path), { throwIfNoEntry: false })) throw exists(path);
    await writeFile(file, fill);
  } catch (error) {
    if (!isSystemError(error)) throw error;
    const { code } = outputFailure(error);
    throw new HsendError(
      code,
      `cannot write ${file ? showName(file.path) : 'standard output'}: ${systemReason(error)}`,
    );
  }
}

/** Ending standard output would shut a socket down for the commands that come after this one. */
function leftOpen(output: Writable): Writable {
  // A failed write is reported through its callback as well.
  output.on('error', () => undefined);
  return new Writable({ write: (piece, _encoding, done): void => void output.write(piece, done) });
}

async function writeFile({ path, like, force }: OutputFile, fill: Fill): Promise<void> {
  const temporary = toPath(join(dirname(path), `.huff-${randomBytes(6).toString('hex')}.tmp`));
  const fd = openSync(temporary, 'wx', like ? 0o600 : 0o666);
  try {
    // A file that replaces another is synced first, or a crash could leave neither.
    await fill(createWriteStream('', { fd, flush: force, highWaterMark: CHUNK_SIZE }));
    if (like) {
      attempt(() => chmodSync(temporary, Number(like.mode) & 0o777));
      attempt(() => utimesSync(temporary, like.atime, like.mtime));
    }
    if (force) renameSync(temporary, toPath(path));
    else if (!moveUnlessTaken(temporary, toPath(path))) throw exists(path);
  } finally {
    attempt(() => unlinkSync(temporary));
  }
}

function isSameFile(a: BigIntStats, b: BigIntStats): boolean {
  // Some file systems number every file 0, and on Windows `stat` and `fstat` may disagree on the device.
  return a.ino === b.ino && ((a.dev === b.dev && a.ino !== 0n) || isUnchanged(toStamp(a), toStamp(b)));
}

function exists(path: ByteString): HsendError {
  return new HsendError('CONFLICT', `${showName(path)} already exists; use -f to replace it, or -o for another name`);
}
