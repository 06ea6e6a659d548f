// One connection's transfer, as four tasks that run side by side: offer, prove, send, and read the replies.
import { LinkMeter } from '../codec/meter.js';
import { TimeSlice } from '../common/waiting.js';
import { HsendError, toHsendError } from '../errors.js';
import type { Tally } from '../tally.js';
import type { Channel } from '../wire/channel.js';
import { decodeAck, decodeCount, encodeCount } from '../wire/control.js';
import { violation } from '../wire/fields.js';
import { FrameType, frameName } from '../wire/frames.js';
import { decodeReplies, encodeOffers, type Offer, offerWeight } from '../wire/offers.js';
import type { Agenda } from './agenda.js';
import { Carrier } from './carrier.js';
import type { Connection } from './connect.js';
import { Ledger, type Requests } from './ledger.js';
import type { Settings } from './options.js';
import { Outlet } from './outlet.js';

const MAX_BATCH = 1024;
// A slow file system must not keep the link idle.
const MAX_BATCH_MS = 100;
// Names of any length then stay well within one chunk.
const MAX_BATCH_BYTES = 256 * 1024;
// The receiver can start on these while the walk goes on.
const FIRST_BATCH = 64;

export class Session {
  readonly #channel: Channel;
  readonly #agenda: Agenda;
  readonly #tally: Tally;
  readonly #ledger: Ledger;
  readonly #outlet: Outlet;
  readonly #carrier: Carrier;
  #answered = false;
  #ended = false;
  #done = false;

  constructor({ channel, lz, roundTrip }: Connection, agenda: Agenda, tally: Tally, { codec, limitRate }: Settings) {
    this.#channel = channel;
    this.#agenda = agenda;
    this.#tally = tally;
    this.#ledger = new Ledger((item, outcome) => {
      agenda.settled(item, outcome);
      tally.settled(item, outcome);
    });
    this.#outlet = new Outlet(channel, codec, lz, new LinkMeter(roundTrip, limitRate && limitRate / 1000));
    this.#carrier = new Carrier(this.#ledger, this.#outlet, tally, channel.signal, limitRate);
    channel.signal.addEventListener('abort', () => this.#ledger.change.notify());
  }

  /** Resolves once the receiver has answered every offer. Either way, no task is left running. */
  async run(): Promise<void> {
    const tasks = [
      this.#readReplies(),
      this.#offerAll(),
      this.#serve(this.#ledger.toProve, () => this.#carrier.proveNext()),
      this.#serve(this.#ledger.toSend, () => this.#carrier.sendNext()),
    ];
    await Promise.all(tasks.map((task) => task.catch((error) => this.#channel.fail(toHsendError(error)))));
    if (this.#done) return;
    this.#agenda.putBack(this.#ledger.unsettled());
    const { failure } = this.#channel;
    // BUSY lets a sender start afresh, which is safe only while nothing has been asked for and no pipe has been read.
    const isLate = failure?.code === 'BUSY' && this.#answered;
    throw isLate ? new HsendError('CONNECTION_LOST', failure.message, { cause: failure }) : failure;
  }

  async #offerAll(): Promise<void> {
    const ledger = this.#ledger;
    const slice = new TimeSlice();
    for (let limit = FIRST_BATCH, more = true; more; limit = Math.min(MAX_BATCH, 2 * limit)) {
      await this.#until(() => ledger.hasRoom(limit));
      await this.#outlet.room();
      const began = performance.now();
      const offers: Offer[] = [];
      for (let bytes = 0; offers.length < limit && bytes < MAX_BATCH_BYTES && ledger.hasRoom(1); ) {
        const item = this.#agenda.next();
        more = item !== undefined;
        if (!item) break;
        ledger.add(item);
        this.#tally.offered(item);
        offers.push(item.offer);
        bytes += offerWeight(item.offer);
        if (!slice.spent) continue;
        await slice.renew();
        if (performance.now() - began > MAX_BATCH_MS) break;
      }
      if (offers.length > 0) this.#outlet.add({ type: FrameType.OFFERS, bytes: encodeOffers(offers), fileBound: true });
      if (more) await slice.renew();
    }
    await this.#until(() => !ledger.open);
    this.#ended = true;
    this.#outlet.send(FrameType.END, encodeCount(ledger.count));
    ledger.change.notify();
  }

  async #serve(requests: Requests, serveNext: () => Promise<void>): Promise<void> {
    const slice = new TimeSlice();
    for (;;) {
      await this.#until(() => this.#ended || requests.peek() !== undefined);
      if (this.#ended) return;
      await this.#outlet.room();
      await serveNext();
      if (slice.spent) await slice.renew();
    }
  }

  async #readReplies(): Promise<void> {
    const ledger = this.#ledger;
    for (;;) {
      const { type, payload } = await this.#channel.next();
      if (type === FrameType.ACK) {
        this.#outlet.acked(decodeAck(payload));
      } else if (type === FrameType.REPLIES) {
        this.#answered = true;
        for (const [id, reply] of decodeReplies(payload)) ledger.reply(id, reply);
        this.#tally.progress();
      } else if (type !== FrameType.DONE) {
        throw violation(`the receiver sent ${frameName(type)}`);
      } else if (this.#ended && ledger.pending === 0 && decodeCount(payload) === ledger.count) {
        this.#done = true;
        this.#outlet.finish();
        // A task may still be busy with a file that the receiver has since refused.
        return this.#channel.fail(this.#channel.lost());
      } else {
        throw violation('the receiver ended the transfer without answering every offer');
      }
    }
  }

  async #until(condition: () => boolean): Promise<void> {
    for (;;) {
      this.#channel.signal.throwIfAborted();
      if (condition()) return;
      await this.#ledger.change.wait();
    }
  }
}
