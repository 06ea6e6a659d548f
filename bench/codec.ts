// The bare codec beside zstd's Huff0, on one thread.

import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { decode, encode, maxEncodedLength } from '../src/huffman/index.js';
import { listCorpus, printHead, printRow, withScratch } from './support.js';

/** Each coder's best of 9 passes is taken this many times, in turns, so that both see the same machine. */
const ROUNDS = 20;
const PASSES = 9;
/** V8 optimises on another thread, and only code that has run for a while. */
const WARM_UP_MS = 200;

interface Result {
  codedLength: number;
  encodeSeconds: number;
  decodeSeconds: number;
}

interface Row {
  name: string;
  size: number;
  ours: Result;
  huff0: Result | undefined;
}

/** Prints a Markdown table of sizes and speeds for the files in `folder`. */
export async function benchCodec(folder: string): Promise<void> {
  const paths = listCorpus(folder);
  await withScratch(async (scratch) => {
    const huff0 = buildHuff0(scratch);
    printHead('File', 'Bytes', 'Coded', 'of Huff0', 'Encode MB/s', 'Huff0', 'Ratio', 'Decode MB/s', 'Huff0', 'Ratio');
    const rows = paths.map((path) => {
      const row = measureFile(path, huff0);
      showRow(row);
      return row;
    });
    const [ours, theirs] = [rows.map((row) => row.ours), rows.flatMap((row) => row.huff0 ?? [])];
    showRow({
      name: '**Total**',
      size: rows.reduce((size, row) => size + row.size, 0),
      ours: combine(ours, sum),
      huff0: huff0 ? combine(theirs, sum) : undefined,
    });
  });
}

/** Returns the program's path, or undefined if it cannot be built here. */
export function buildHuff0(scratch: string): string | undefined {
  const source = fileURLToPath(new URL('huff0-bench.c', import.meta.url));
  const program = join(scratch, 'huff0-bench');
  if (spawnSync('cc', ['-O2', source, '-l:libzstd.a', '-o', program]).status === 0) return program;
  console.log('Huff0 is missing: it needs a C compiler and libzstd.a (Debian: gcc and libzstd-dev).\n');
  return undefined;
}

function measureFile(path: string, huff0: string | undefined): Row {
  const name = basename(path);
  const bytes = readFileSync(path);
  const room = new Uint8Array(maxEncodedLength(bytes.length));
  const decoded = new Uint8Array(bytes.length);
  const coded = encode(bytes, room);
  for (const start = performance.now(); performance.now() - start < WARM_UP_MS; ) decode(encode(bytes, room), decoded);

  const ours: Result[] = [];
  const theirs: Result[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    decoded.fill(0);
    for (let pass = 0; pass < PASSES; pass++) {
      const encodeSeconds = time(() => encode(bytes, room));
      const decodeSeconds = time(() => decode(coded, decoded));
      ours.push({ codedLength: coded.length, encodeSeconds, decodeSeconds });
    }
    if (!bytes.equals(decoded)) throw new Error(`${name} did not survive the round trip`);
    if (huff0) theirs.push(runHuff0(huff0, path));
  }
  return {
    name,
    size: bytes.length,
    ours: combine(ours, Math.min),
    huff0: huff0 ? combine(theirs, Math.min) : undefined,
  };
}

export function runHuff0(program: string, path: string): Result {
  const report: Record<'bytes' | 'packed' | 'encodeMBps' | 'decodeMBps', number> = JSON.parse(
    execFileSync(program, [path], { encoding: 'utf8' }),
  );
  return {
    codedLength: report.packed,
    encodeSeconds: report.bytes / 1e6 / report.encodeMBps,
    decodeSeconds: report.bytes / 1e6 / report.decodeMBps,
  };
}

function time(work: () => void): number {
  const start = performance.now();
  work();
  return (performance.now() - start) / 1000;
}

function sum(a: number, b: number): number {
  return a + b;
}

function combine(results: Result[], merge: (a: number, b: number) => number): Result {
  return results.reduce((a, b) => ({
    codedLength: merge(a.codedLength, b.codedLength),
    encodeSeconds: merge(a.encodeSeconds, b.encodeSeconds),
    decodeSeconds: merge(a.decodeSeconds, b.decodeSeconds),
  }));
}

function showRow({ name, size, ours, huff0 }: Row): void {
  const whole = (value: number): string => Math.round(value).toLocaleString('en-US');
  const speeds = (seconds: number, huff0Seconds: number | undefined): string[] => [
    whole(size / 1e6 / seconds),
    huff0Seconds === undefined ? 'missing' : whole(size / 1e6 / huff0Seconds),
    huff0Seconds === undefined ? 'missing' : (huff0Seconds / seconds).toFixed(2),
  ];
  printRow(
    name,
    whole(size),
    whole(ours.codedLength),
    huff0 ? (ours.codedLength / huff0.codedLength).toFixed(4) : 'missing',
    ...speeds(ours.encodeSeconds, huff0?.encodeSeconds),
    ...speeds(ours.decodeSeconds, huff0?.decodeSeconds),
  );
}
