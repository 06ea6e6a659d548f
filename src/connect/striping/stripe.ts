// One connection of several: the segments that are on their way over it, and how many more it should be given.
import type { Channel } from '../../wire/channel.js';
import { violation } from '../../wire/fields.js';
import { encodeFrame, FrameType } from '../../wire/frames.js';
import { encodeReceipt, encodeSegment, type Segment } from '../../wire/striping.js';

const MIN_ALLOWANCE = 128 * 1024;
/** It may hold what it delivered in this many round trips: enough for TCP to speed up, and little to wait for at the end. */
const ROUND_TRIPS = 3;
/** A pause in delivery, as after a loss, shrinks the allowance by only this much for each round trip. */
const FADING = 0.9;
/** Bytes that the system has not yet taken. More would only be stuck here. */
const MAX_UNSENT = 512 * 1024;
const MIN_SEGMENT = 16 * 1024;
const MAX_SEGMENT = 128 * 1024;

export class Stripe {
  readonly channel: Channel;
  /** Bytes that have no receipt yet. */
  inFlight = 0;
  /** When it last had a receipt, or else began to wait for one. */
  movedAt = 0;
  /** Its segments have been given to the others too. It gets no more until it moves again. */
  stalled = false;
  /** Segments that have come in. */
  received = 0;
  readonly #roundTrip: number;
  readonly #onRoom: () => void;
  readonly #flying: (Segment & { sentAt: number })[] = [];
  readonly #deliveries: { at: number; bytes: number }[] = [];
  #receipted = 0;
  #recent = 0;
  #allowance = 0;
  #unsent = 0;

  constructor(channel: Channel, roundTrip: number, onRoom: () => void) {
    this.channel = channel;
    this.#roundTrip = roundTrip;
    this.#onRoom = onRoom;
  }

  /** The share of its allowance that is in use; it has room below 1. */
  get load(): number {
    return this.stalled || this.#unsent >= MAX_UNSENT ? 1 : this.inFlight / (MIN_ALLOWANCE + this.#allowance);
  }

  get segmentSize(): number {
    return Math.max(MIN_SEGMENT, Math.min(MAX_SEGMENT, Math.floor(this.#allowance / 16)));
  }

  /** The segments that have no receipt. */
  get flying(): readonly Segment[] {
    return this.#flying;
  }

  send({ offset, bytes }: Segment, now: number): void {
    if (this.#flying.push({ offset, bytes, sentAt: now }) === 1) this.movedAt = now;
    this.inFlight += bytes.length;
    this.#unsent += bytes.length;
    this.channel.write(encodeFrame(FrameType.SEGMENT, ...encodeSegment({ offset, bytes })), () => {
      this.#unsent -= bytes.length;
      this.#onRoom();
    });
  }

  sendReceipt(limit: number): void {
    this.channel.send(FrameType.RECEIPT, encodeReceipt({ segments: this.received, limit }));
  }

  /** The peer has had `segments` in all. The result is those that this adds, their bytes, and how long the last took. */
  receipt(segments: number, now: number): { done: Segment[]; bytes: number; delay: number } {
    const count = segments - this.#receipted;
    if (count < 0 || count > this.#flying.length) throw violation('a receipt counts segments that were not sent');
    if (count === 0) return { done: [], bytes: 0, delay: 0 };
    const done = this.#flying.splice(0, count);
    const bytes = done.reduce((sum, segment) => sum + segment.bytes.length, 0);
    this.#deliveries.push({ at: now, bytes });
    this.#recent += bytes;
    while (this.#deliveries[0].at < now - ROUND_TRIPS * this.#roundTrip)
      this.#recent -= this.#deliveries.shift()?.bytes ?? 0;
    this.#allowance = Math.max(this.#recent, this.#allowance * FADING ** ((now - this.movedAt) / this.#roundTrip));
    this.#receipted = segments;
    this.inFlight -= bytes;
    this.movedAt = now;
    this.stalled = false;
    return { done, bytes, delay: now - done[count - 1].sentAt };
  }
}
