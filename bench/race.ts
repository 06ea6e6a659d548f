// hsend with no flags against tar, zstd and rsync, on links of several speeds.
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawChart, type RaceResult } from './chart.js';
import { type Contender, hsend, PEERS, runOnce, withHosts } from './hosts.js';
import { isInstalled, median, megabytes, printHead, printRow, readCorpus, withScratch, writeData } from './support.js';

const TREE_PACKAGE = 'date-fns@2.30.0';
// The corpus is repeated to about the size of so many copies of four Silesia files.
const COPY_SIZE = 35_593_974;

export interface RaceOptions {
  corpus: string;
  rounds: number;
  /** The path of another Node to run hsend on as well. */
  otherNode?: string;
  chart?: string;
  /** Run only the rows, and the contenders, whose names match. */
  rows?: RegExp;
  contenders?: RegExp;
}

interface Course {
  link: string;
  rate: string;
  data: string;
  /** The most that our time may be of the fastest peer's. */
  target?: number;
  /** The peers that the target names, if not all. */
  against?: RegExp;
  make(folder: string): void;
}

function courses(corpus: Buffer): Course[] {
  const copies = (count: number): Pick<Course, 'data' | 'make'> => ({
    data: `corpus, ${megabytes(count * COPY_SIZE)}`,
    make: (folder) => writeData(join(folder, 'corpus'), count * COPY_SIZE, corpus),
  });
  const random = (folder: string): void => writeData(join(folder, 'random'), 400e6);
  const tiny = (folder: string): void => writeData(join(folder, 'note'), 1000, corpus);
  return [
    { link: '10 Mbit', rate: '10mbit', ...copies(1) },
    { link: '100 Mbit', rate: '100mbit', ...copies(3), target: 1.1 },
    { link: '1 Gbit', rate: '1gbit', ...copies(12), target: 1 },
    { link: '1 Gbit', rate: '1gbit', data: 'random, 400 MB', make: random, target: 1.1 },
    { link: 'unshaped', rate: 'full', ...copies(30), target: 1.5 },
    { link: '100 Mbit', rate: '100mbit', data: 'date-fns, 5,722 files', make: fetchTree, target: 1, against: /rsync/ },
    { link: '100 Mbit', rate: '100mbit', data: '1 kB', make: tiny },
  ];
}

function fetchTree(folder: string): void {
  const tarball = execFileSync('npm', ['pack', '--silent', TREE_PACKAGE], {
    cwd: join(folder, '..'),
    encoding: 'utf8',
  });
  execFileSync('tar', ['xzf', join(folder, '..', tarball.trim()), '-C', folder, '--strip-components=1']);
}

export async function benchRace(options: RaceOptions): Promise<void> {
  if (process.getuid?.() !== 0 || !['ip', 'tc', 'ss'].every(isInstalled)) {
    console.log('The race was not run: it needs root and iproute2.');
    return;
  }
  const { otherNode } = options;
  const ours = [
    hsend('hsend'),
    hsend('--codec huffman', ['--codec', 'huffman']),
    hsend('with a secret', [], undefined, { HSEND_SECRET: 'benchmark' }),
    ...(otherNode
      ? [
          hsend(
            `on Node ${execFileSync(otherNode, ['-p', 'parseInt(process.versions.node, 10)'])}`.trim(),
            [],
            otherNode,
          ),
        ]
      : []),
  ];
  const field = [...ours, ...PEERS].filter(({ name }) => options.contenders?.test(name) ?? true);
  const results: RaceResult[] = [];
  console.log('Seconds, and in brackets the bytes that left the sending host.\n');
  printHead('Link', 'Data', ...field.map(({ name }) => name), 'hsend over the fastest peer', 'Target');
  for (const course of courses(readCorpus(options.corpus))) {
    if (options.rows && !options.rows.test(`${course.link} ${course.data}`)) continue;
    const times = await race(
      course,
      field.filter(({ needs }) => needs.every(isInstalled)),
      options.rounds,
    );
    const cells = field.map(({ name }) => times.find((time) => time.name === name));
    const rivals = times.filter(
      ({ name }) => PEERS.some((peer) => peer.name === name) && (course.against?.test(name) ?? true),
    );
    const [best] = rivals.toSorted((a, b) => a.seconds - b.seconds);
    const own = times.find(({ name }) => name === 'hsend');
    printRow(
      course.link,
      course.data,
      ...cells.map((time) => (time ? `${time.seconds.toFixed(2)} (${megabytes(time.wireBytes)})` : 'missing')),
      best && own ? `${(own.seconds / best.seconds).toFixed(2)} of ${best.name}` : 'missing',
      course.target?.toFixed(2) ?? 'none',
    );
    const charted = times.filter(
      ({ name }) => name.startsWith('on Node') || !ours.slice(1).some((variant) => variant.name === name),
    );
    results.push({
      title: `${course.link}: ${course.data}`,
      times: charted.map((time) => ({ ...time, ours: ours.some(({ name }) => name === time.name) })),
    });
  }
  if (options.chart) writeFileSync(options.chart, drawChart(results));
}

function race(
  course: Course,
  field: Contender[],
  rounds: number,
): Promise<{ name: string; seconds: number; wireBytes: number }[]> {
  return withScratch((scratch) =>
    withHosts(course.rate, async (hosts) => {
      const data = join(scratch, 'data');
      mkdirSync(data);
      course.make(data);
      const runs = field.map((): { seconds: number; wireBytes: number }[] => []);
      for (let round = 0; round < rounds; round++) {
        // Each round starts with another contender, so that none always follows the same one.
        for (const turn of field.keys()) {
          const index = (turn + round) % field.length;
          runs[index].push(await runOnce(hosts, field[index], data, scratch));
        }
      }
      return field.map(({ name }, index) => ({
        name,
        seconds: median(runs[index].map((run) => run.seconds)),
        wireBytes: median(runs[index].map((run) => run.wireBytes)),
      }));
    }),
  );
}
