import { EventEmitter } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { aborted, showAddress, usage } from '../common/option-checks.js';
import { systemCode, systemReason } from '../common/system.js';
import { onAbort } from '../common/waiting.js';
import { plainAddress, reachableAt } from '../connect/addresses.js';
import { Gate } from '../connect/admission.js';
import { HsendError, toHsendError } from '../errors.js';
import type { DoneEvent, ErrorEvent, FileEvent, HsendEvent, LinkEvent, ProgressEvent } from '../events.js';
import { deliver, TransferStats } from '../transfer-stats.js';
import { Channel } from '../wire/channel.js';
import { Destination } from './disk/destination.js';
import { DiskStore } from './disk/disk-store.js';
import { type ListenOptions, type Settings, toSettings } from './receive-options.js';
import type { Store, TransferContext } from './store.js';
import { handlerStore, outputStore } from './stream-stores.js';
import { TransferReceiver } from './transfer-receiver.js';

/** Connections that are not transfers. One more drops the oldest, so silent ones cannot keep a sender out. */
const MAX_STRANGERS = 1024;
const BACKLOG = 1024;
const SWEEP_EVERY_MS = 3600 * 1000;
// Large read buffers are faster, but only a few transfers at a time can afford them.
const FEW_TRANSFERS = 4;
const LARGE_SLAB = 2 * 1024 * 1024;
const SMALL_SLAB = 256 * 1024;

export interface ReceiverEvents {
  progress: [ProgressEvent];
  file: [FileEvent];
  link: [LinkEvent];
  /** A transfer or a handshake failed. Unlike most emitters, this one does not throw if nobody listens. */
  error: [ErrorEvent];
  done: [DoneEvent];
}

/** Starts a receiver. It serves many senders at once until it is closed. */
export async function listen(options: ListenOptions = {}): Promise<Receiver> {
  if (typeof options !== 'object' || options === null) throw usage('listen takes an object of options');
  const settings = toSettings(options);
  // A sender should not wait for the curve to load.
  if (settings.password) await import('../secure/handshake.js');
  const destination = options.onFile || options.stdout ? undefined : new Destination(options.dir ?? '.', settings);
  destination?.working.sweep();
  const server = await bind(settings.port, options.bind);
  if (options.signal?.aborted) {
    server.close();
    throw aborted(options.signal.reason);
  }
  return new Receiver(server, settings, destination, options);
}

async function bind(port: number, address: string = 'localhost'): Promise<Server> {
  // The hosts file may give `localhost` a family that is switched off.
  const isLoopback = address.toLowerCase() === 'localhost';
  const host = address === 'any' ? undefined : isLoopback ? '127.0.0.1' : address.replace(/^\[(.*)\]$/, '$1');
  // Half-open, so that a reply can still go to a sender that has finished writing.
  const server = createServer({ allowHalfOpen: true, pauseOnConnect: true });
  try {
    await new Promise<void>((resolve, reject) =>
      server.once('error', reject).listen({ port, host, backlog: BACKLOG }, resolve),
    );
    return server;
  } catch (cause) {
    if (isLoopback && systemCode(cause) === 'EADDRNOTAVAIL') return bind(port, '::1');
    const advice: Record<string, string> = {
      EADDRINUSE: 'the port is already in use; stop what uses it, or choose another',
      EACCES: 'permission denied; choose a port above 1023',
      EADDRNOTAVAIL: 'this machine has no such address; check --bind',
      ENOTFOUND: 'the name was not found; check --bind',
    };
    const place = host === undefined ? `port ${port}` : showAddress(host, port);
    throw new HsendError(
      'LISTEN_FAILED',
      `cannot listen on ${place}: ${advice[systemCode(cause) ?? ''] ?? systemReason(cause)}`,
      { cause },
    );
  }
}

export class Receiver extends EventEmitter<ReceiverEvents> implements AsyncDisposable {
  readonly port: number;
  /** Where senders can reach this receiver, the likeliest first. */
  readonly addresses: string[];
  readonly pairingCode: string | undefined;
  /** Resolves when the receiver has closed: under `once`, to an error unless its transfer succeeded. */
  readonly closed: Promise<HsendError | undefined>;
  readonly #server: Server;
  readonly #settings: Settings;
  readonly #options: ListenOptions;
  readonly #destination: Destination | undefined;
  readonly #gate: Gate;
  readonly #strangers = new Set<Channel>();
  readonly #transfers = new Set<Channel>();
  readonly #tasks = new Set<Promise<void>>();
  #verdict: HsendError | undefined;

  /** Use `listen`. */
  constructor(server: Server, settings: Settings, destination: Destination | undefined, options: ListenOptions) {
    super();
    const { port, address } = server.address() as AddressInfo;
    this.port = port;
    this.addresses = reachableAt(address);
    this.pairingCode = settings.pairingCode;
    this.#server = server;
    this.#settings = settings;
    this.#options = options;
    this.#destination = destination;
    this.#gate = new Gate(settings);
    this.closed = this.#run();
    const { addresses, pairingCode } = this;
    deliver(options.onEvent, {
      event: 'listening',
      port,
      addresses,
      dir: destination?.dir,
      secret: !!settings.password,
      pairingCode,
    });
  }

  /** Stops listening and cuts the transfers under way, whose partial files are kept. No handle is left open. */
  async close(): Promise<void> {
    if (this.#settings.once && this.#server.listening) {
      const { signal } = this.#options;
      this.#verdict = signal?.aborted
        ? aborted(signal.reason)
        : new HsendError('ABORTED', 'the receiver was closed before any transfer');
    }
    this.#stopListening();
    const error = new HsendError('CONNECTION_LOST', 'the receiver was stopped before the transfer was complete');
    for (const channel of this.#transfers) channel.fail(error);
    await this.closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #run(): Promise<HsendError | undefined> {
    const { signal, stdout } = this.#options;
    // A failed write is reported through its callback as well.
    const ignore = (): void => undefined;
    const sweeper = setInterval(() => this.#destination?.working.sweep(), SWEEP_EVERY_MS);
    const forgetSignal = onAbort(signal, () => void this.close());
    stdout?.on('error', ignore);
    this.#server.removeAllListeners('error').on('error', (cause) => {
      this.#report({
        event: 'error',
        code: 'LISTEN_FAILED',
        message: `cannot accept a connection: ${systemReason(cause)}`,
      });
    });
    this.#server.on('connection', (socket) => {
      const task = this.#serve(socket).finally(() => this.#tasks.delete(task));
      this.#tasks.add(task);
    });
    await new Promise((resolve) => this.#server.once('close', resolve));
    await Promise.all(this.#tasks);
    clearInterval(sweeper);
    forgetSignal();
    stdout?.off('error', ignore);
    return this.#verdict;
  }

  #stopListening(spared?: Channel): void {
    if (this.#server.listening) this.#server.close();
    for (const channel of this.#strangers) if (channel !== spared) this.#drop(channel);
  }

  #drop(stranger: Channel): void {
    this.#strangers.delete(stranger);
    void stranger.destroy();
  }

  async #serve(socket: Socket): Promise<void> {
    const address = plainAddress(socket.remoteAddress ?? '');
    const peer = showAddress(address, socket.remotePort ?? 0);
    // It has already gone.
    if (address === '') return void socket.destroy();
    const slabSize = (): number => (this.#transfers.size > FEW_TRANSFERS ? SMALL_SLAB : LARGE_SLAB);
    const channel = new Channel(socket, `the sender at ${peer}`, this.#settings.password ? undefined : slabSize);
    if (this.#strangers.add(channel).size > MAX_STRANGERS) this.#drop(this.#strangers.values().next().value as Channel);
    let error: HsendError | undefined;
    try {
      await this.#gate.admit(channel, address, () => this.#checkRoom());
      channel.signal.throwIfAborted();
      this.#checkRoom();
      error = await this.#transfer(channel, peer);
    } catch (thrown) {
      error = toHsendError(thrown);
      const isProbe = channel.reader.received === 0 && error.code === 'CONNECTION_LOST';
      if (!isProbe && this.#strangers.has(channel))
        this.#report({ event: 'error', code: error.code, message: error.message, peer });
      if (this.#gate.spent && this.#server.listening) {
        this.#verdict = this.#gate.spent;
        this.#stopListening(channel);
      }
    }
    await channel.close(error);
    this.#strangers.delete(channel);
  }

  #checkRoom(): void {
    const { maxConnections } = this.#settings;
    if (this.#transfers.size < maxConnections) return;
    throw new HsendError(
      'BUSY',
      `it is busy with its limit of ${maxConnections} connections; try again later, or use --wait`,
    );
  }

  async #transfer(channel: Channel, peer: string): Promise<HsendError | undefined> {
    const { once, maxSize } = this.#settings;
    this.#strangers.delete(channel);
    this.#transfers.add(channel);
    if (once) this.#stopListening();
    const stats = new TransferStats((event) => this.#report(Object.assign(event, { peer })));
    stats.connected(() => channel.reader.consumed);
    const checked = (bytes: number): void => {
      channel.check();
      stats.checked(bytes);
    };
    const transfer = new TransferReceiver(
      channel,
      this.#openStore({ peer, signal: channel.signal, checked }),
      stats,
      maxSize,
    );
    const fatal = await transfer.run();
    this.#transfers.delete(channel);
    // An empty output must not pass for an empty file.
    const noFile = this.#options.stdout && transfer.offers === 0;
    const { error } = stats.finish(
      fatal ?? (noFile ? new HsendError('FORBIDDEN', '--stdout takes one file, and none was offered') : undefined),
    );
    if (once) this.#verdict = error;
    return fatal;
  }

  #openStore(context: TransferContext): Store {
    const { onFile, stdout } = this.#options;
    if (onFile) return handlerStore(onFile, context);
    if (stdout) return outputStore(stdout, this.#settings.fsync, context);
    return new DiskStore(this.#destination as Destination, context);
  }

  #report(event: HsendEvent): void {
    deliver(this.#options.onEvent, event);
    const emitter = this as EventEmitter;
    if (emitter.listenerCount(event.event) > 0) deliver(() => emitter.emit(event.event, event), event);
  }
}
