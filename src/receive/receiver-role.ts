// The end that stores the files: where they go, and a transfer for each connection that it is given.
import { HsendError } from '../errors.js';
import type { TransferStats } from '../transfer-stats.js';
import type { Connection, Transfer } from '../wire/connection.js';
import { Destination } from './disk/destination.js';
import { DiskStore } from './disk/disk-store.js';
import {
  type ReceiverOptions,
  type ReceiverSettings,
  receiverCapabilities,
  toReceiverSettings,
} from './receive-options.js';
import type { Store, TransferContext } from './store.js';
import { handlerStore, outputStore } from './stream-stores.js';
import { TransferReceiver } from './transfer-receiver.js';

const SWEEP_EVERY_MS = 3600 * 1000;

export class ReceiverRole {
  readonly side = 'receiver';
  readonly capabilities: string[];
  readonly #options: ReceiverOptions;
  readonly #settings: ReceiverSettings;
  readonly #destination: Destination | undefined;
  readonly #sweeper: NodeJS.Timeout;
  // A failed write is reported through its callback as well.
  readonly #ignoreError = (): void => undefined;

  /** `trusted` says that a sender must prove who it is. */
  constructor(options: ReceiverOptions, trusted: boolean) {
    this.#options = options;
    this.#settings = toReceiverSettings(options, trusted);
    this.capabilities = receiverCapabilities(this.#settings);
    const { dir = '.', onFile, stdout } = options;
    this.#destination = onFile || stdout ? undefined : new Destination(dir, this.#settings);
    this.#destination?.working.sweep();
    this.#sweeper = setInterval(() => this.#destination?.working.sweep(), SWEEP_EVERY_MS);
    stdout?.on('error', this.#ignoreError);
  }

  /** Where files go, unless they go to a stream or a callback. */
  get dir(): string | undefined {
    return this.#destination?.dir;
  }

  newTransfer(stats: TransferStats): Transfer {
    return { run: (connection) => this.#receive(connection, stats), obstacle: undefined };
  }

  close(): void {
    clearInterval(this.#sweeper);
    this.#options.stdout?.off('error', this.#ignoreError);
  }

  async #receive({ channel }: Connection, stats: TransferStats): Promise<void> {
    stats.connected(() => channel.reader.consumed);
    const checked = (bytes: number): void => {
      channel.check();
      stats.checked(bytes);
    };
    const store = this.#openStore({ peer: channel.address, signal: channel.signal, checked });
    const receiver = new TransferReceiver(channel, store, stats, this.#settings.maxSize);
    const fatal = await receiver.run();
    if (fatal) throw fatal;
    // An empty output must not pass for an empty file.
    if (this.#options.stdout && receiver.offers === 0) {
      throw new HsendError('FORBIDDEN', '--stdout takes one file, and none was offered');
    }
  }

  #openStore(context: TransferContext): Store {
    const { onFile, stdout } = this.#options;
    if (onFile) return handlerStore(onFile, context);
    if (stdout) return outputStore(stdout, this.#settings.fsync, context);
    return new DiskStore(this.#destination as Destination, context);
  }
}
