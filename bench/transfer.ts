// What one transfer costs in bytes, round trips and memory, on loopback.
import { rmSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { DoneEvent } from '../src/index.js';
import { buildHuff0, runHuff0 } from './codec.js';
import { type Detour, measureSend, type Usage, withProxy, withReceiver } from './loopback.js';
import {
  checkSame,
  listCorpus,
  median,
  megabytes,
  printHead,
  printRow,
  readCorpus,
  withScratch,
  writeData,
} from './support.js';

const ROUND_TRIP_MS = 50;
const SMALL_FILE = 1000;
const FILES_A_FOLDER = 200;

type Sent = DoneEvent & Usage & { receiverPeak: number };

export async function benchTransfer(folder: string): Promise<void> {
  const corpus = readCorpus(folder);
  printHead('Case', 'Result', 'Target');
  await withScratch((scratch) => wireSize(scratch, listCorpus(folder)));
  for (const part of [memory, resume, roundTrips, manyFiles]) await withScratch((scratch) => part(scratch, corpus));
}

/** Sends `path` to a new receiver and compares the copy. */
async function sendAfresh(scratch: string, path: string, flags: string[] = [], detour?: Detour): Promise<Sent> {
  const dir = join(scratch, 'copy');
  const sent = await withReceiver(dir, async (port, receiver) => {
    const run = (to: number): Promise<DoneEvent & Usage> => measureSend(to, path, ...flags);
    const result = await (detour ? withProxy(port, detour, run) : run(port));
    return { ...result, receiverPeak: (await receiver.usage()).peak };
  });
  checkSame(path, join(dir, basename(path)));
  rmSync(dir, { recursive: true });
  return sent;
}

function peaks({ peak, receiverPeak }: Sent): string {
  return `sender ${megabytes(peak)}, receiver ${megabytes(receiverPeak)}`;
}

async function wireSize(scratch: string, paths: string[]): Promise<void> {
  const huff0 = buildHuff0(scratch);
  const ratios: number[] = [];
  for (const path of huff0 ? paths : []) {
    const { wireBytes } = await sendAfresh(scratch, path, ['--codec', 'huffman']);
    ratios.push(wireBytes / runHuff0(huff0 as string, path).codedLength);
  }
  const worst = huff0 ? `${Math.max(...ratios).toFixed(4)} for the worst file` : 'missing';
  printRow("Wire bytes with `--codec huffman`, over Huff0's size", worst, '1.01');

  const random = join(scratch, 'random');
  writeData(random, 100e6);
  const extra = (await sendAfresh(scratch, random)).wireBytes - statSync(random).size;
  printRow('Wire bytes added to 100 MB of random data', `${megabytes(extra)}, ${(extra / 1e6).toFixed(4)}%`, '0.1%');
}

async function memory(scratch: string, corpus: Buffer): Promise<void> {
  const path = join(scratch, 'large');
  for (const [label, size] of Object.entries({ '100 MB': 1e8, '1 GB': 1e9, '5 GiB': 5 * 2 ** 30 })) {
    writeData(path, size, corpus);
    printRow(`Peak memory, ${label}`, peaks(await sendAfresh(scratch, path)), '200 MB');
    if (size === 1e9) {
      printRow(
        'Peak memory, 1 GB with `--codec lz`',
        peaks(await sendAfresh(scratch, path, ['--codec', 'lz'])),
        '200 MB',
      );
    }
    rmSync(path);
  }
}

async function resume(scratch: string, corpus: Buffer): Promise<void> {
  const path = join(scratch, 'file');
  const dir = join(scratch, 'resumed');
  // One codec throughout, so that the runs' bytes can be compared.
  const flags = ['--codec', 'huffman', '--retries', '0'];
  writeData(path, 100e6, corpus);
  const whole = (await sendAfresh(scratch, path, flags)).wireBytes;
  await withReceiver(dir, async (port, receiver) => {
    const through = (detour: Detour): Promise<number> =>
      withProxy(port, detour, (to, carried) => measureSend(to, path, ...flags).then(carried));
    const isCut = await through({ cutAfter: Math.round(0.6 * whole) }).then(
      () => false,
      () => true,
    );
    if (!isCut) throw new Error('the cut transfer succeeded');
    await receiver.event('done');
    printRow('Wire bytes to resume after a cut at 60%', `${((100 * (await through({}))) / whole).toFixed(1)}%`, '45%');
    checkSame(path, join(dir, 'file'));
    printRow('Wire bytes to send an unchanged 100 MB again', `${await through({})} bytes`, '10 kB');
  });
}

function writeTree(folder: string, count: number, corpus: Buffer): string {
  for (let index = 0; index < count; index++) {
    const start = (index * SMALL_FILE) % Math.max(1, corpus.length - SMALL_FILE);
    const path = join(folder, String(Math.floor(index / FILES_A_FOLDER)), `file-${index}`);
    writeData(path, SMALL_FILE, corpus.subarray(start));
  }
  return folder;
}

async function roundTrips(scratch: string, corpus: Buffer): Promise<void> {
  const tree = writeTree(join(scratch, 'tree'), 1000, corpus);
  const extra: number[] = [];
  for (let round = 0; round < 5; round++) {
    const near = await sendAfresh(scratch, tree);
    const far = await sendAfresh(scratch, tree, [], { delay: ROUND_TRIP_MS / 2 });
    extra.push((1000 * (far.seconds - near.seconds)) / ROUND_TRIP_MS);
  }
  printRow(
    '1,000 files over a 50 ms round trip',
    `${median(extra).toFixed(1)} round trips more than on loopback`,
    '10',
  );
}

async function manyFiles(scratch: string, corpus: Buffer): Promise<void> {
  for (const count of [20_000, 200_000]) {
    const sent = await sendAfresh(scratch, writeTree(join(scratch, `tree-${count}`), count, corpus));
    const time = `${sent.seconds.toFixed(1)} s, ${Math.round((1e6 * sent.seconds) / count)} µs a file`;
    printRow(`${count.toLocaleString('en-US')} files of 1 kB`, `${time}; ${peaks(sent)}`, 'in proportion; 300 MB');
  }
}
