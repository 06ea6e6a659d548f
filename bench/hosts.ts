// Two hosts joined by one link, and timed transfers across it.
import { type ChildProcess, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { Contender } from './contenders.js';
import { checkSame, isInstalled, PLAIN_ENV, start, succeeded, writeData } from './support.js';

/** For a listener that has just started to come to rest. */
const SETTLE_MS = 150;
const MEMORY_SAMPLE_MS = 100;

interface Host {
  namespace: string;
  address: string;
}

export interface Hosts {
  sender: Host;
  receiver: Host;
}

export interface Trial {
  /** The file or folder to send. */
  path: string;
  scratch: string;
  /** Fills the destination folder before the clock starts, as with an older copy. */
  prepare?(folder: string, contender: Contender): unknown;
  /** A destination that lasts from run to run, in place of a new one. The caller compares the copy. */
  kept?: string;
}

export interface Run {
  seconds: number;
  /** What left the sending host and the receiving one, packet headers included. */
  bytesOut: number;
  bytesBack: number;
  /** The peak resident bytes of each host's largest process, up to 0.1 s before its end. */
  senderPeak: number;
  receiverPeak: number;
}

export function canMakeHosts(): boolean {
  return process.getuid?.() === 0 && ['ip', 'tc', 'ss'].every(isInstalled);
}

/** `link` is as `two-hosts` takes it: `100mbit`, `full`, or `100mbit,50,0.1` with a round trip and a loss. */
export async function withHosts<T>(link: string, work: (hosts: Hosts) => Promise<T>): Promise<T> {
  const script = fileURLToPath(new URL('two-hosts', import.meta.url));
  // The hosts last until this shell's input ends.
  const shell = ['sh', '-c', 'echo $SENDER_NS $SENDER_IP $RECEIVER_NS $RECEIVER_IP; cat'];
  const holder = start(['bash', script, link, ...shell], { stdio: ['pipe', 'pipe', 'inherit'] });
  const ended = succeeded(holder);
  try {
    const [line] = (await Promise.race([once(holder.stdout as NodeJS.ReadableStream, 'data'), ended])) as [Buffer];
    const words = line.toString().trim().split(' ');
    const [sender, receiver] = [0, 2].map((at) => ({ namespace: words[at], address: words[at + 1] }));
    return await work({ sender, receiver });
  } finally {
    holder.stdin?.end();
    await ended;
  }
}

/** The runs of each contender, in the order of `field`. */
export async function runRounds(hosts: Hosts, field: Contender[], trial: Trial, rounds: number): Promise<Run[][]> {
  const runs = field.map((): Run[] => []);
  for (let round = 0; round < rounds; round++) {
    // Each round starts with another contender, so that none always follows the same one.
    for (const turn of field.keys()) {
      const index = (turn + round) % field.length;
      runs[index].push(await runOnce(hosts, field[index], trial));
    }
  }
  return runs;
}

/** One timed transfer into a new folder, with the copy compared afterwards. */
export async function runOnce(hosts: Hosts, contender: Contender, trial: Trial): Promise<Run> {
  const { path, scratch, prepare, kept } = trial;
  const folder = kept ?? join(scratch, 'copy');
  mkdirSync(folder, { recursive: true });
  await prepare?.(folder, contender);
  execFileSync('sync', ['-f', folder]);
  const [near, far] = contender.isDownload ? [hosts.receiver, hosts.sender] : [hosts.sender, hosts.receiver];
  const job = { path, folder, scratch, address: far.address };
  const env = { ...PLAIN_ENV, XDG_CACHE_HOME: join(scratch, 'cache'), ...contender.env };
  const on = ({ namespace }: Host, command: string[]): ChildProcess =>
    start(['ip', 'netns', 'exec', namespace, ...command], { env });
  const listener = on(far, contender.listen(job));
  let sampling: NodeJS.Timeout | undefined;
  try {
    while (execFileSync('ss', ['-N', far.namespace, '-Hltn']).length === 0) {
      if (listener.exitCode !== null) throw new Error(`the listening end of ${contender.name} did not start`);
      await sleep(20);
    }
    const settled = sleep(SETTLE_MS);
    if (!kept) touchMemory(path, join(scratch, 'filler'));
    await settled;
    const command = contender.connect(job);
    const [outBefore, backBefore] = bytesSent(hosts);
    const began = performance.now();
    const connector = on(near, command);
    const ends = contender.isDownload ? [listener, connector] : [connector, listener];
    let peaks = [0, 0];
    sampling = setInterval(() => {
      peaks = ends.map(({ pid }, index) => Math.max(peaks[index], peakMemory(String(pid))));
    }, MEMORY_SAMPLE_MS);
    await succeeded(connector);
    if (!contender.isDaemon) await succeeded(listener);
    const seconds = (performance.now() - began) / 1000;
    const [out, back] = bytesSent(hosts);
    if (!kept) checkSame(path, join(folder, basename(path)));
    const [senderPeak, receiverPeak] = peaks;
    return { seconds, bytesOut: out - outBefore, bytesBack: back - backBefore, senderPeak, receiverPeak };
  } finally {
    clearInterval(sampling);
    if (listener.kill()) await once(listener, 'exit');
    if (!kept) rmSync(folder, { recursive: true });
  }
}

/** A virtual machine may hand free memory back to its host, and whoever fills the page cache next would pay for that. */
function touchMemory(data: string, filler: string): void {
  const [size] = execFileSync('du', ['-sB1', data], { encoding: 'utf8' }).split('\t');
  writeData(filler, Number(size), Buffer.alloc(1 << 24));
  rmSync(filler, { force: true });
}

function bytesSent({ sender, receiver }: Hosts): number[] {
  return [sender, receiver].map(({ namespace }) => {
    const [link] = JSON.parse(execFileSync('ip', ['-n', namespace, '-s', '-j', 'link', 'show', 'wire']).toString());
    return link.stats64.tx.bytes;
  });
}

/** The most that this process, or any below it, has had resident. One that has ended counts as 0. */
function peakMemory(pid: string): number {
  try {
    const own = 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0);
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
    return Math.max(own, ...children.map(peakMemory));
  } catch {
    return 0;
  }
}
