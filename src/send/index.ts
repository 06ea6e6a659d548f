import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { showName } from '../common/byte-strings.js';
import { aborted, usage } from '../common/option-checks.js';
import { onAbort, orAbort, TimeSlice } from '../common/waiting.js';
import { greet, newChannel, openSocket } from '../connect/dial.js';
import { type ErrorCode, HsendError, toHsendError } from '../errors.js';
import type { TransferResult } from '../events.js';
import { type Secret, toPassword } from '../secure/secret.js';
import { TransferStats } from '../transfer-stats.js';
import { OfferQueue } from './offer-queue.js';
import { type SendOptions, type Settings, toSettings } from './send-options.js';
import { toRoots } from './sources.js';
import { takeStreams } from './stream-source.js';
import { TransferSender } from './transfer-sender.js';
import { toExcluder, walk } from './walk.js';

const NETWORK_FAILURE = 3;
/** What a receiver that is not up yet looks like. A port forwarder accepts and then hangs up. */
const NOT_UP: ErrorCode[] = ['CONNECT_FAILED', 'CONNECTION_LOST', 'BUSY'];
const POLL_MS = 100;
const MIN_CONNECT_MS = 3000;
const FIRST_BACKOFF_MS = 500;
const MAX_BACKOFF_MS = 30_000;

/**
 * Sends files, folders, bytes or streams. It resolves only if the receiver has confirmed every one, and otherwise
 * rejects with an `HsendError`. Streams among the sources are destroyed when it ends.
 */
export async function send(options: SendOptions): Promise<TransferResult> {
  if (typeof options !== 'object' || options === null) throw usage('send takes an object with host and sources');
  const stats = new TransferStats(typeof options.onEvent === 'function' ? options.onEvent : undefined);
  const stop = new AbortController();
  const abort = (): void => stop.abort(aborted(options.signal?.reason));
  const streams: Readable[] = [];
  let forgetSignal: (() => void) | undefined;
  let fatal: HsendError | undefined;
  try {
    takeStreams(options.sources, streams);
    const settings = toSettings(options);
    forgetSignal = onAbort(options.signal, abort);
    if (options.signal?.aborted) abort();
    const follow = options.followLinks ?? false;
    const roots = toRoots(options.sources, options.name, follow);
    for (const root of roots) if ('data' in root && root.data instanceof Readable) streams.push(root.data);
    const queue = new OfferQueue(walk(roots, follow, await toExcluder(options.exclude)), follow);
    if (options.dryRun) await list(queue, stats, stop.signal);
    else await new Sender(settings, queue, stats, stop.signal).run(options.askSecret);
  } catch (error) {
    fatal = toHsendError(error);
  }
  forgetSignal?.();
  for (const stream of streams) stream.destroy();
  const { result, error } = stats.finish(fatal);
  if (error) throw error;
  return result;
}

async function ask(askSecret: () => Promise<Secret>): Promise<Secret> {
  try {
    return await askSecret();
  } catch (cause) {
    if (cause instanceof HsendError) throw cause;
    throw new HsendError('SECRET_REQUIRED', 'the receiver needs a secret, and askSecret gave none', { cause });
  }
}

async function list(queue: OfferQueue, stats: TransferStats, signal: AbortSignal): Promise<void> {
  const slice = new TimeSlice();
  for (let item = queue.next(); item; item = queue.next()) {
    if (item.error) stats.settled(item, { verdict: 'failed', error: item.error });
    else stats.listed(item);
    if (slice.spent) await slice.renew();
    signal.throwIfAborted();
  }
}

/** Makes as many connections as the transfer needs and the settings allow. */
class Sender {
  readonly #settings: Settings;
  readonly #queue: OfferQueue;
  readonly #stats: TransferStats;
  readonly #signal: AbortSignal;
  /** What ended the last connection that got past its handshake. */
  #interruption: HsendError | undefined;

  constructor(settings: Settings, queue: OfferQueue, stats: TransferStats, signal: AbortSignal) {
    this.#settings = settings;
    this.#queue = queue;
    this.#stats = stats;
    this.#signal = signal;
  }

  async run(askSecret: SendOptions['askSecret']): Promise<void> {
    const settings = this.#settings;
    let error = await this.#whenUp();
    if (error?.code === 'SECRET_REQUIRED' && askSecret && !settings.password && !this.#interruption) {
      settings.password = toPassword(await orAbort(ask(askSecret), this.#signal));
      error = await this.#whenUp();
    }
    for (let attempt = 1; error; attempt++) {
      const first = this.#interruption;
      if (!first || error.exitCode !== NETWORK_FAILURE) throw error;
      const pipe = this.#queue.spentStream;
      if (pipe)
        throw withNote(
          first,
          `${showName(pipe.offer.name)} came from a pipe, which cannot be replayed; run it all again`,
        );
      if (attempt > settings.retries) {
        const tried = error === first ? '' : `then ${error.message.split(';')[0]}; `;
        const restart = error.code === 'CONNECT_FAILED' ? 'make sure that hrecv is up, and ' : '';
        throw withNote(first, `${tried}${restart}run the same command again to resume`);
      }
      const delay = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 3 ** (attempt - 1));
      this.#stats.emit({ event: 'retry', attempt, delay: delay / 1000, code: error.code, message: error.message });
      await this.#sleep(delay);
      error = await this.#whenUp();
    }
  }

  /** One try at the transfer, as soon as the receiver is up. */
  async #whenUp(): Promise<HsendError | undefined> {
    const { wait, timeout } = this.#settings;
    const deadline = performance.now() + wait;
    const before = this.#interruption;
    for (;;) {
      const patience = wait > 0 ? Math.min(timeout, Math.max(MIN_CONNECT_MS, deadline - performance.now())) : timeout;
      const error = await this.#connect(patience).then(() => undefined, toHsendError);
      const left = deadline - performance.now();
      if (!error || this.#interruption !== before || !NOT_UP.includes(error.code) || left <= 0) return error;
      await this.#sleep(Math.min(left, POLL_MS));
    }
  }

  async #connect(patience: number): Promise<void> {
    const signal = this.#signal;
    signal.throwIfAborted();
    const channel = newChannel(await openSocket(this.#settings, patience, signal), this.#settings);
    if (!this.#interruption) this.#stats.restartClock();
    const abort = (): void => channel.fail(signal.reason);
    signal.addEventListener('abort', abort);
    if (signal.aborted) abort();
    let session: TransferSender | undefined;
    try {
      session = new TransferSender(await greet(channel, this.#settings), this.#queue, this.#stats, this.#settings);
      this.#stats.connected(() => channel.written);
      await session.run();
      await channel.destroy();
    } catch (thrown) {
      const error = toHsendError(thrown);
      if (session && error.code !== 'BUSY') this.#interruption = error;
      const nobodyToTell = error.exitCode === NETWORK_FAILURE || error.code === 'FOREIGN_DATA' || signal.aborted;
      await (nobodyToTell ? channel.destroy() : channel.close(error));
      throw error;
    } finally {
      signal.removeEventListener('abort', abort);
    }
  }

  async #sleep(milliseconds: number): Promise<void> {
    await sleep(milliseconds, undefined, { signal: this.#signal }).catch(() => this.#signal.throwIfAborted());
  }
}

function withNote(error: HsendError, note: string): HsendError {
  return new HsendError(error.code, `${error.message}; ${note}`, { cause: error });
}
