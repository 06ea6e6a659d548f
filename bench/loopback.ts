// The commands on loopback, with their memory in view, and a proxy that delays or cuts.
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import type { DoneEvent } from '../src/index.js';
import { HRECV, HSEND, start, succeeded } from './support.js';

const PROBE = fileURLToPath(new URL('usage.cjs', import.meta.url));

/** Sizes are in bytes. `live` is the heap and buffers in use after a collection. */
export interface Usage {
  peak: number;
  rss: number;
  live: number;
  descriptors: number;
  handles: number;
}

export class Measured {
  readonly child: ChildProcess;
  readonly #events = new Map<string, unknown>();
  readonly #lines: NodeJS.EventEmitter;
  readonly #reports: AsyncIterator<string>;

  constructor(program: string, args: string[]) {
    this.child = start([process.execPath, '--expose-gc', '--require', PROBE, program, '--json', '-q', ...args], {
      stdio: ['ignore', 'pipe', 'ignore', 'pipe'],
    });
    this.#reports = createInterface(this.child.stdio[3] as Readable)[Symbol.asyncIterator]();
    this.#lines = createInterface(this.child.stdout as Readable).on('line', (line) => {
      if (line.startsWith('{"event":"file"')) return;
      const event = JSON.parse(line);
      this.#events.set(event.event, event);
    });
    this.child.on('close', () => this.#lines.emit('line', '{"event":"closed"}'));
  }

  /** The latest event of that name, once there is one. */
  async event<T>(name: string): Promise<T> {
    while (!this.#events.has(name)) {
      if (this.#events.has('closed')) throw new Error(`no ${name} event: ${JSON.stringify(this.#events.get('error'))}`);
      await once(this.#lines, 'line');
    }
    return this.#events.get(name) as T;
  }

  async usage(): Promise<Usage> {
    this.child.kill('SIGUSR2');
    return JSON.parse((await this.#reports.next()).value);
  }
}

export async function withReceiver<T>(dir: string, work: (port: number, receiver: Measured) => Promise<T>): Promise<T> {
  const receiver = new Measured(HRECV, ['--bind', '127.0.0.1', '-d', dir, '0']);
  try {
    return await work((await receiver.event<{ port: number }>('listening')).port, receiver);
  } finally {
    if (receiver.child.kill()) await once(receiver.child, 'exit');
  }
}

/** Runs hsend to its successful end. */
export async function measureSend(port: number, ...args: string[]): Promise<DoneEvent & Usage> {
  const sender = new Measured(HSEND, [`127.0.0.1:${port}`, ...args]);
  await succeeded(sender.child);
  return { ...(await sender.event<DoneEvent>('done')), ...(await sender.usage()) };
}

export interface Detour {
  /** Milliseconds, each way. */
  delay?: number;
  /** The sender's bytes after which a connection is cut. */
  cutAfter?: number;
}

/** `carried` gives the bytes that have passed, in both directions. */
export async function withProxy<T>(
  target: number,
  { delay = 0, cutAfter = Number.POSITIVE_INFINITY }: Detour,
  work: (port: number, carried: () => number) => Promise<T>,
): Promise<T> {
  let carried = 0;
  const later = (step: () => unknown): unknown => (delay > 0 ? setTimeout(step, delay) : step());
  const forward = (from: Socket, to: Socket, limit: number): void => {
    let left = limit;
    from.on('data', (piece: Buffer) => {
      const part = piece.subarray(0, left);
      left -= part.length;
      carried += part.length;
      if (part.length > 0) later(() => to.write(part));
      if (left === 0) from.destroy();
    });
    from.on('error', () => undefined).on('close', () => later(() => to.end()));
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: target, host: '127.0.0.1', noDelay: true });
    forward(near, far, cutAfter);
    forward(far, near, Number.POSITIVE_INFINITY);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    return await work((server.address() as AddressInfo).port, () => carried);
  } finally {
    await once(server.close(), 'close');
  }
}
