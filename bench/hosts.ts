// Two hosts joined by one link, and the programs that race across it.
import { type ChildProcess, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { checkSame, HRECV, HSEND, PLAIN_ENV, start, succeeded, writeData } from './support.js';

const PORT = 4833;
// socat's default of 8 kB would hold the peers back.
const SOCAT = 'socat -b 262144 -u';
/** For a receiver that has just started to come to rest. */
const SETTLE_MS = 250;

export interface Hosts {
  sender: string;
  receiver: string;
  address: string;
}

export interface Contender {
  name: string;
  needs: string[];
  env?: NodeJS.ProcessEnv;
  /** It goes on listening, and the sender ends only once it is done. */
  isDaemon?: boolean;
  receive(folder: string): string[];
  send(address: string, path: string): string[];
}

export function hsend(
  name: string,
  flags: string[] = [],
  node: string = process.execPath,
  env?: NodeJS.ProcessEnv,
): Contender {
  return {
    name,
    needs: [node],
    env,
    receive: (folder) => [node, HRECV, '-q', '--once', '-d', folder],
    send: (address, path) => [node, HSEND, '-q', ...flags, address, path],
  };
}

function tar(name: string, level?: number): Contender {
  const [pack, unpack] = level ? [`zstd -q -${level} |`, 'zstd -qd |'] : ['', ''];
  const shell = (script: string, ...args: string[]): string[] => ['bash', '-o', 'pipefail', '-c', script, ...args];
  return {
    name,
    needs: ['tar', 'socat', ...(level ? ['zstd'] : [])],
    receive: (folder) => shell(`${SOCAT} TCP-LISTEN:${PORT},reuseaddr - | ${unpack} tar x -C "$0"`, folder),
    send: (address, path) =>
      shell(`tar c -C "$0" "$1" | ${pack} ${SOCAT} - TCP:${address}:${PORT}`, dirname(path), basename(path)),
  };
}

function rsync(name: string, flags: string): Contender {
  return {
    name,
    needs: ['rsync'],
    isDaemon: true,
    receive: (folder) => {
      writeFileSync(
        `${folder}.conf`,
        `uid = 0\ngid = 0\nuse chroot = no\nreverse lookup = no\n[in]\npath = ${folder}\nread only = no\n`,
      );
      return ['rsync', '--daemon', '--no-detach', `--port=${PORT}`, `--config=${folder}.conf`];
    },
    send: (address, path) => ['rsync', flags, path, `rsync://${address}:${PORT}/in/`],
  };
}

export const PEERS: Contender[] = [
  tar('tar'),
  tar('zstd -1', 1),
  tar('zstd -3', 3),
  rsync('rsync', '-a'),
  rsync('rsync -z', '-az'),
];

export async function withHosts<T>(rate: string, work: (hosts: Hosts) => Promise<T>): Promise<T> {
  const script = fileURLToPath(new URL('two-hosts', import.meta.url));
  // The hosts last until this shell's input ends.
  const holder = start(['bash', script, rate, 'sh', '-c', 'echo $SENDER_NS $RECEIVER_NS $RECEIVER_IP; cat'], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const ended = succeeded(holder);
  try {
    const [line] = (await Promise.race([once(holder.stdout as NodeJS.ReadableStream, 'data'), ended])) as [Buffer];
    const [sender, receiver, address] = line.toString().trim().split(' ');
    return await work({ sender, receiver, address });
  } finally {
    holder.stdin?.end();
    await ended;
  }
}

/** One timed transfer of `path` into a new folder under `scratch`, with the copy compared afterwards. */
export async function runOnce(
  hosts: Hosts,
  contender: Contender,
  path: string,
  scratch: string,
): Promise<{ seconds: number; wireBytes: number }> {
  const folder = join(scratch, 'copy');
  mkdirSync(folder);
  execFileSync('sync');
  const on = (host: string, command: string[]): ChildProcess =>
    start(['ip', 'netns', 'exec', host, ...command], { env: { ...PLAIN_ENV, ...contender.env } });
  const receiver = on(hosts.receiver, contender.receive(folder));
  try {
    while (execFileSync('ss', ['-N', hosts.receiver, '-Hltn']).length === 0) {
      if (receiver.exitCode !== null) throw new Error(`the receiver of ${contender.name} did not start`);
      await sleep(20);
    }
    await sleep(SETTLE_MS);
    touchMemory(path, join(scratch, 'filler'));
    const before = bytesSent(hosts);
    const began = performance.now();
    await succeeded(on(hosts.sender, contender.send(hosts.address, path)));
    if (!contender.isDaemon) await succeeded(receiver);
    const seconds = (performance.now() - began) / 1000;
    checkSame(path, join(folder, basename(path)));
    return { seconds, wireBytes: bytesSent(hosts) - before };
  } finally {
    if (receiver.kill()) await once(receiver, 'exit');
    rmSync(folder, { recursive: true });
  }
}

/** A virtual machine may hand free memory back to its host, and whoever fills the page cache next would pay for that. */
function touchMemory(data: string, filler: string): void {
  const [size] = execFileSync('du', ['-sb', data], { encoding: 'utf8' }).split('\t');
  writeData(filler, Number(size), Buffer.alloc(1 << 24));
  rmSync(filler);
}

function bytesSent({ sender }: Hosts): number {
  return JSON.parse(execFileSync('ip', ['-n', sender, '-s', '-j', 'link', 'show', 'wire'], { encoding: 'utf8' }))[0]
    .stats64.tx.bytes;
}
