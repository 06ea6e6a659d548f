// What the benchmarks share: processes, scratch folders, data and tables.
import { type ChildProcess, execFileSync, type SpawnOptions, spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const HSEND: string = fileURLToPath(new URL('../bin/hsend.js', import.meta.url));
export const HRECV: string = fileURLToPath(new URL('../bin/hrecv.js', import.meta.url));
/** Nothing else, so that settings such as NODE_OPTIONS or extra certificates do not weigh on one contender. */
export const PLAIN_ENV: NodeJS.ProcessEnv = { PATH: process.env.PATH };

export function isInstalled(program: string): boolean {
  return spawnSync('sh', ['-c', 'command -v "$0"', program]).status === 0;
}

export function start([program, ...args]: string[], options: SpawnOptions = {}): ChildProcess {
  return spawn(program, args, { env: PLAIN_ENV, stdio: ['ignore', 'ignore', 'inherit'], ...options });
}

export async function succeeded(child: ChildProcess): Promise<void> {
  if (child.exitCode === null && child.signalCode === null) await once(child, 'exit');
  if (child.exitCode !== 0)
    throw new Error(`${child.spawnargs.join(' ')} exited with ${child.exitCode ?? child.signalCode}`);
}

export async function withScratch<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'hsend-bench-'));
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The paths of the files in `folder` that are large enough to time. */
export function listCorpus(folder: string): string[] {
  const paths = readdirSync(folder)
    .sort()
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile() && statSync(path).size >= 1000);
  if (paths.length === 0) throw new Error(`${folder} has no files of 1 kB or more to measure`);
  return paths;
}

/** Those files, end to end. */
export function readCorpus(folder: string): Buffer {
  return Buffer.concat(listCorpus(folder).map((path) => readFileSync(path)));
}

/** Writes `size` bytes: `content` over and over, or else random ones. */
export function writeData(path: string, size: number, content?: Buffer): void {
  mkdirSync(dirname(path), { recursive: true });
  for (let left = size; left > 0; ) {
    const piece = (content ?? randomBytes(Math.min(left, 1 << 24))).subarray(0, left);
    appendFileSync(path, piece);
    left -= piece.length;
  }
}

/** Unpacks a release of an npm package in `folder`, and returns the path of its tree. */
export function fetchPackage(release: string, folder: string): string {
  const tarball = execFileSync('npm', ['pack', '--silent', '--prefer-offline', release], { cwd: folder });
  execFileSync('tar', ['xzf', tarball.toString().trim()], { cwd: folder });
  return join(folder, 'package');
}

export function checkSame(original: string, copy: string): void {
  execFileSync('diff', ['-rq', original, copy], { stdio: 'inherit' });
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Such as "1.20 (1.10-1.35)". */
export function withRange(figure: number, values: number[], digits: number): string {
  const [low, high] = [Math.min(...values), Math.max(...values)].map((value) => value.toFixed(digits));
  return `${figure.toFixed(digits)}${low === high ? '' : ` (${low}-${high})`}`;
}

export function megabytes(bytes: number): string {
  return bytes < 1e5 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(bytes < 1e7 ? 2 : 0)} MB`;
}

export function printHead(...titles: string[]): void {
  printRow(...titles);
  console.log(`|${'---|'.repeat(titles.length)}`);
}

export function printRow(...cells: (string | number)[]): void {
  console.log(`| ${cells.join(' | ')} |`);
}
