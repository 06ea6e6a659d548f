// Sending to a receiver that holds an older version, beside rsync. It gets --fsync, as hsend syncs what replaces a file.
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { database, edited, ORDERS, releases, sparse, TOKENS, unrelated, type Versions } from './again-data.js';
import { type Contender, hsend, rsync } from './contenders.js';
import { canMakeHosts, type Run, runRounds, withHosts } from './hosts.js';
import { isInstalled, median, megabytes, printHead, printRow, withRange, withScratch } from './support.js';

const HSEND = hsend('hsend', { receiveFlags: ['--on-conflict', 'overwrite'] });
const RSYNC = rsync('rsync -z', '-az', '--fsync');
const RSYNC_WHOLE = rsync('rsync -W', '-aW', '--fsync');

interface Row {
  data: string;
  link: string;
  make: Versions;
  needs?: string[];
  /** A row without one shows how time and memory grow, and is run once. */
  rival?: Contender;
}

const ROWS: Row[] = [
  { data: 'random, 400 MB, 100 edits', link: '100mbit', make: edited(400e6), rival: RSYNC },
  { data: 'SQLite, 100 MB of tokens', link: '10mbit', make: database(TOKENS), needs: ['sqlite3'], rival: RSYNC },
  { data: 'SQLite, 100 MB of orders', link: '10mbit', make: database(ORDERS), needs: ['sqlite3'], rival: RSYNC },
  {
    data: 'npm, typescript 5.6.3 over 5.5.4',
    link: '10mbit',
    make: releases('typescript@5.5.4', 'typescript@5.6.3'),
    rival: RSYNC,
  },
  { data: 'random, 400 MB, nothing in common', link: '1gbit', make: unrelated(400e6), rival: RSYNC_WHOLE },
  { data: 'sparse, 2 GB, 100 edits', link: '1gbit', make: sparse(2e9) },
  { data: 'sparse, 20 GB, 100 edits', link: '1gbit', make: sparse(20e9) },
];

export async function benchAgain({ rounds, rows }: { rounds: number; rows?: RegExp }): Promise<void> {
  if (!canMakeHosts()) {
    console.log('This part was not run: it needs root and iproute2.');
    return;
  }
  console.log(
    `The median of ${rounds} runs, with their range. Bytes are those of both directions, with packet headers.\n`,
  );
  printHead(
    'Link',
    'Data',
    'Contender',
    'Seconds',
    'Bytes',
    'Time over rsync',
    'Bytes over rsync',
    'Memory of sender, receiver',
  );
  for (const row of ROWS) {
    const { data, link, rival, needs = [] } = row;
    if (rows && !rows.test(`${link} ${data}`)) continue;
    const missing = [...needs, ...(rival?.needs ?? [])].filter((program) => !isInstalled(program));
    if (missing.length > 0) {
      printRow(link, data, `not run: it needs ${missing.join(' and ')}`, '', '', '', '', '');
      continue;
    }
    const [ours, theirs] = await measure(row, rival ? rounds : 1);
    const ratios = [time, bytes].map((figure) => (theirs ? (figure(ours) / figure(theirs)).toFixed(3) : ''));
    const peaks = (['senderPeak', 'receiverPeak'] as const).map((key) => Math.max(...ours.map((run) => run[key])));
    printRow(link, data, HSEND.name, ...describe(ours), ...ratios, peaks.map(megabytes).join(', '));
    if (rival) printRow(link, data, rival.name, ...describe(theirs), '', '', '');
  }
}

function measure({ link, make, rival }: Row, rounds: number): Promise<Run[][]> {
  return withScratch((scratch) => {
    const [older, newer] = ['older', 'newer'].map((version) => join(scratch, version, 'data'));
    for (const folder of [older, newer]) mkdirSync(folder, { recursive: true });
    make(older, newer);
    // rsync takes files of one size and time to be the same.
    execFileSync('find', [older, '-exec', 'touch', '-h', '-d', 'yesterday', '{}', '+']);
    const prepare = (folder: string): unknown => execFileSync('cp', ['-a', older, folder]);
    const field = rival ? [HSEND, rival] : [HSEND];
    return withHosts(link, (hosts) => runRounds(hosts, field, { path: newer, scratch, prepare }, rounds));
  });
}

function time(runs: Run[]): number {
  return median(runs.map(({ seconds }) => seconds));
}

function bytes(runs: Run[]): number {
  return median(runs.map(({ bytesOut, bytesBack }) => bytesOut + bytesBack));
}

function describe(runs: Run[]): string[] {
  const all = runs.map(({ seconds }) => seconds);
  return [withRange(time(runs), all, 2), megabytes(bytes(runs))];
}
