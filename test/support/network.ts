// Servers on loopback that close when their test ends.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { type HsendEvent, type ListenOptions, listen } from '../../src/index.js';

/** A library receiver on a free port, with the events that it has reported. */
export async function receiver(options: ListenOptions) {
  const events: HsendEvent[] = [];
  const onEvent = (event: HsendEvent) => {
    events.push(event);
    options.onEvent?.(event);
  };
  const listening = await listen({ port: 0, ...options, onEvent });
  onTestFinished(() => listening.close());
  return Object.assign(listening, { events, host: `127.0.0.1:${listening.port}` });
}

/** A server that hands each connection to `serve`. */
export async function server(serve: (socket: Socket) => unknown): Promise<{ port: number; host: string }> {
  const sockets: Socket[] = [];
  const listener = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    sockets.push(socket.on('error', () => undefined));
    serve(socket);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    listener.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = listener.address() as AddressInfo;
  return { port, host: `127.0.0.1:${port}` };
}

export interface Passage {
  /** Of this piece in its direction's stream. */
  offset: number;
  /** Counts the proxy's connections from 0. */
  connection: number;
  /** Ends both sides, after what this call returns. */
  cut(): void;
}

/** Returns what to pass on in place of `piece`. */
export type Tamper = (piece: Buffer, passage: Passage) => Buffer | Promise<Buffer>;

/** Forwards to `port`. `up` is from the sender, and `recorded` holds what came in, before any change. */
export async function proxy(port: number, tampers: { up?: Tamper; down?: Tamper } = {}) {
  const recorded = { up: [] as Buffer[], down: [] as Buffer[] };
  let connections = 0;
  const address = await server((near) => {
    const connection = connections++;
    const far = connect({ port, host: '127.0.0.1', allowHalfOpen: true, noDelay: true }).on('error', () => undefined);
    near.on('close', () => far.end());
    let isCut = false;
    const cut = () => {
      isCut = true;
    };
    const forward = async (from: Socket, to: Socket, direction: 'up' | 'down') => {
      let offset = 0;
      for await (const piece of from.iterator({ destroyOnReturn: false })) {
        if (isCut) continue;
        recorded[direction].push(piece);
        const passed = (await tampers[direction]?.(Buffer.from(piece), { offset, connection, cut })) ?? piece;
        offset += piece.length;
        await new Promise((resolve) => to.write(passed, resolve));
        if (isCut) for (const socket of [near, far]) socket.end();
      }
      to.end();
    };
    forward(near, far, 'up').catch(() => far.destroy());
    forward(far, near, 'down').catch(() => near.destroy());
  });
  return { ...address, recorded };
}
