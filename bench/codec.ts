// The bare codec beside zstd's Huff0, on one thread.

import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BLOCK_SIZE, decode, encode, maxEncodedLength } from '../src/huffman/index.js';
import { listCorpus, median, printHead, printRow, readCorpus, withScratch } from './support.js';

const RUNS = 5;
/** A run is each coder's best over this many turns of 9 passes. They alternate, so that both see the same machine. */
const TURNS = 4;
const PASSES = 9;
/** V8 optimises on another thread, and only code that has run for a while. */
const WARM_UP_MS = 200;
const SMALL_SIZES = [1024, 4 * 1024, 16 * 1024];
/** Small inputs of one size add up to this, which is too many for a processor to learn their branches. */
const SMALL_TOTAL = 1024 * 1024;

interface Result {
  codedLength: number;
  encodeSeconds: number;
  decodeSeconds: number;
}

interface Run {
  ours: Result;
  huff0: Result | undefined;
}

interface Row {
  name: string;
  size: number;
  runs: Run[];
}

/** Prints a Markdown table of sizes and speeds for the files in `folder`, and for small inputs cut from them. */
export async function benchCodec(folder: string): Promise<void> {
  const paths = listCorpus(folder);
  await withScratch(async (scratch) => {
    const huff0 = buildHuff0(scratch);
    console.log(`Each figure is the median of ${RUNS} runs, and a ratio has their range beside it.\n`);
    printHead('Input', 'Bytes', 'Coded', 'of Huff0', 'Encode MB/s', 'Huff0', 'Ratio', 'Decode MB/s', 'Huff0', 'Ratio');
    const rows = paths.map((path) => {
      const row = measure(basename(path), path, huff0);
      showRow(row);
      return row;
    });
    showRow(total(rows));

    const corpus = readCorpus(folder);
    for (const size of SMALL_SIZES.filter((small) => small <= corpus.length)) {
      const path = join(scratch, 'pieces');
      writeFileSync(path, samplePieces(corpus, size));
      showRow(measure(`Pieces of ${size / 1024} KiB`, path, huff0, size));
    }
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

/** Pieces of `size` bytes from all over the corpus, end to end. */
function samplePieces(corpus: Buffer, size: number): Buffer {
  const count = Math.floor(Math.min(SMALL_TOTAL, corpus.length) / size);
  const stride = Math.floor(corpus.length / count);
  return Buffer.concat(Array.from({ length: count }, (_, i) => corpus.subarray(i * stride, i * stride + size)));
}

/** Codes the file in one call, or in one for each `pieceSize` bytes. */
function measure(name: string, path: string, huff0: string | undefined, pieceSize?: number): Row {
  const bytes = readFileSync(path);
  const decoded = new Uint8Array(bytes.length);
  const step = pieceSize ?? bytes.length;
  const pieces = Array.from({ length: bytes.length / step }, (_, i) => {
    const plain = bytes.subarray(i * step, (i + 1) * step);
    const room = new Uint8Array(maxEncodedLength(step));
    return { plain, room, coded: encode(plain, room), into: decoded.subarray(i * step, (i + 1) * step) };
  });
  const codedLength = pieces.reduce((length, { coded }) => length + coded.length, 0);

  function pass(): Result {
    const encodeSeconds = time(() => {
      for (const { plain, room } of pieces) encode(plain, room);
    });
    const decodeSeconds = time(() => {
      for (const { coded, into } of pieces) decode(coded, into);
    });
    return { codedLength, encodeSeconds, decodeSeconds };
  }

  function run(): Run {
    const ours: Result[] = [];
    const theirs: Result[] = [];
    for (let turn = 0; turn < TURNS; turn++) {
      decoded.fill(0);
      ours.push(...Array.from({ length: PASSES }, pass));
      if (!bytes.equals(decoded)) throw new Error(`${name} did not survive the round trip`);
      if (huff0) theirs.push(runHuff0(huff0, path, pieceSize));
    }
    return combineRun(ours, theirs, Math.min);
  }

  for (const start = performance.now(); performance.now() - start < WARM_UP_MS; ) pass();
  return { name, size: bytes.length, runs: Array.from({ length: RUNS }, run) };
}

function total(rows: Row[]): Row {
  const runs = Array.from({ length: RUNS }, (_, run) =>
    combineRun(
      rows.map((row) => row.runs[run].ours),
      rows.flatMap((row) => row.runs[run].huff0 ?? []),
      sum,
    ),
  );
  return { name: '**Total**', size: rows.map((row) => row.size).reduce(sum), runs };
}

export function runHuff0(program: string, path: string, blockSize: number = BLOCK_SIZE): Result {
  const report: Record<'bytes' | 'packed' | 'encodeMBps' | 'decodeMBps', number> = JSON.parse(
    execFileSync(program, [path, String(blockSize)], { encoding: 'utf8' }),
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

function combineRun(ours: Result[], theirs: Result[], merge: (a: number, b: number) => number): Run {
  return { ours: combine(ours, merge), huff0: theirs.length > 0 ? combine(theirs, merge) : undefined };
}

function combine(results: Result[], merge: (a: number, b: number) => number): Result {
  return results.reduce((a, b) => ({
    codedLength: merge(a.codedLength, b.codedLength),
    encodeSeconds: merge(a.encodeSeconds, b.encodeSeconds),
    decodeSeconds: merge(a.decodeSeconds, b.decodeSeconds),
  }));
}

function showRow({ name, size, runs }: Row): void {
  const whole = (value: number): string => Math.round(value).toLocaleString('en-US');
  const speed = (seconds: number[]): string => whole(size / 1e6 / median(seconds));

  function speeds(work: 'encodeSeconds' | 'decodeSeconds'): string[] {
    const ours = runs.map((run) => run.ours[work]);
    const theirs = runs.flatMap((run) => run.huff0?.[work] ?? []);
    if (theirs.length === 0) return [speed(ours), 'missing', 'missing'];
    const ratios = theirs.map((seconds, run) => seconds / ours[run]);
    const range = `${Math.min(...ratios).toFixed(2)}-${Math.max(...ratios).toFixed(2)}`;
    return [speed(ours), speed(theirs), `${median(ratios).toFixed(2)} (${range})`];
  }

  const [{ ours, huff0 }] = runs;
  printRow(
    name,
    whole(size),
    whole(ours.codedLength),
    huff0 ? (ours.codedLength / huff0.codedLength).toFixed(4) : 'missing',
    ...speeds('encodeSeconds'),
    ...speeds('decodeSeconds'),
  );
}
