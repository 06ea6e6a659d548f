// Times are in milliseconds and come from the caller, so that a simulated link can drive this.

// Until the first acknowledgements, assume 100 Mbit: guessing too slow costs a few milliseconds of CPU, while
// guessing too fast fills the buffers with bytes that could have been fewer.
const FIRST_RATE = 12_500;
const FIRST_WEIGHT_MS = 4;
const MEMORY_MS = 150;
const MEMORY_FRAMES = 12;
const LOAD_WINDOW_MS = 25;

/** Estimates the link's speed and backlog, and how busy the receiver is, from its acknowledgements. */
export class LinkMeter {
  readonly #roundTrip: number;
  readonly #unacked: { end: number; at: number }[] = [];
  #acked = 0;
  #ackedAt = 0;
  #bytes: number;
  #time = FIRST_WEIGHT_MS;
  #window: { at: number; waited: number } | undefined;

  constructor(roundTrip: number, firstRate: number = FIRST_RATE) {
    this.#roundTrip = roundTrip;
    this.#bytes = Math.min(firstRate, FIRST_RATE) * FIRST_WEIGHT_MS;
  }

  /** A frame that will be acknowledged has left, and ends `end` bytes into the stream. */
  sent(end: number, now: number): void {
    this.#unacked.push({ end, at: now });
  }

  /**
   * The receiver has read `consumed` bytes and has waited `waited` in all. Now and then the result is the share of
   * the recent time that it was busy.
   */
  acked(consumed: number, waited: number, now: number): number | undefined {
    while (this.#unacked[0]?.end <= consumed) {
      const time = this.#onLink(now);
      const keep = Math.exp(-time / MEMORY_MS - 1 / MEMORY_FRAMES);
      const [{ end }] = this.#unacked.splice(0, 1);
      this.#bytes = this.#bytes * keep + end - this.#acked;
      this.#time = this.#time * keep + time;
      this.#acked = end;
      this.#ackedAt = now;
    }
    const window = this.#window;
    if (window && now - window.at < LOAD_WINDOW_MS) return undefined;
    this.#window = { at: now, waited };
    return window && 1 - (waited - window.waited) / (now - window.at);
  }

  /** Bytes a millisecond. An overdue acknowledgement lowers it before it arrives. */
  rate(now: number): number {
    const oldest = this.#unacked[0];
    const measured = this.#bytes / this.#time;
    if (!oldest) return measured;
    return Math.min(measured, (this.#bytes + oldest.end - this.#acked) / (this.#time + this.#onLink(now)));
  }

  /** How long the link stays busy with what it has been given. */
  backlog(now: number): number {
    const newest = this.#unacked.at(-1);
    if (!newest) return 0;
    return Math.max(0, (newest.end - this.#acked) / this.rate(now) - this.#onLink(now) - this.#roundTrip);
  }

  /** How long the oldest unacknowledged frame has had the link to itself. */
  #onLink(now: number): number {
    return Math.max(0, now - Math.max(this.#ackedAt, this.#unacked[0].at + this.#roundTrip));
  }
}
