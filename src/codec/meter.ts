// Times are in milliseconds and come from the caller, so that a simulated link can drive this.

// Until the first acknowledgements, assume 100 Mbit: guessing too slow costs a few milliseconds of CPU, while
// guessing too fast fills the buffers with bytes that could have been fewer.
const FIRST_RATE = 12_500;
const FIRST_WEIGHT_MS = 4;
// A receiver's first frames are slow while its code is cold, so it starts with this much usual work to its name.
const FIRST_WORK_MS = 10;
// For the same reason its pace counts as at most this at first, and as one more for each WARM_UP_MS.
const FIRST_MAX_PACE = 1.5;
const WARM_UP_MS = 200;
const MEMORY_MS = 150;
const MEMORY_FRAMES = 12;
const BUSY_MEMORY_MS = 40;
// A frame with fewer bytes than this for each millisecond of work, such as a run, tells nothing about the link.
const MIN_DENSITY = 256;

/** Some frames: their bytes on the wire, and the milliseconds that a usual receiver needs for them. */
export interface Load {
  bytes: number;
  work: number;
}

export interface Outlook {
  /** The link's bytes a millisecond. */
  rate: number;
  /** Milliseconds until the link has carried everything ahead. */
  backlog: number;
  /** All that the receiver has yet to read. */
  ahead: Load;
  /** This receiver's time over a usual one's. */
  pace: number;
  /** The share of the last moments in which the receiver was not waiting for bytes. */
  busy: number;
}

/** Estimates the speed and backlog of the link and of the receiver, from the receiver's acknowledgements. */
export class LinkMeter {
  readonly #roundTrip: () => number;
  readonly #unacked: { end: number; at: number; work: number }[] = [];
  #unackedWork = 0;
  #start = Number.POSITIVE_INFINITY;
  #last = { end: 0, at: 0, waited: 0, work: 0 };
  // Sums in which older frames count for less and less.
  #bytes: number;
  #time = FIRST_WEIGHT_MS;
  #busy = FIRST_WORK_MS;
  #work = FIRST_WORK_MS;
  #busyShare = 0;

  constructor(roundTrip: () => number, firstRate: number = FIRST_RATE) {
    this.#roundTrip = roundTrip;
    this.#bytes = Math.min(firstRate, FIRST_RATE) * FIRST_WEIGHT_MS;
  }

  /** A frame that will be acknowledged has left, and ends `end` bytes into the stream. */
  sent(end: number, work: number, now: number): void {
    this.#start = Math.min(this.#start, now);
    this.#unacked.push({ end, at: now, work });
    this.#unackedWork += work;
  }

  /** The receiver has read `consumed` bytes, and has waited `waited` for them in all. */
  acked(consumed: number, waited: number, now: number): void {
    while (this.#unacked[0]?.end <= consumed) {
      const last = this.#last;
      const time = this.#onLink(now);
      const keep = Math.exp(-time / MEMORY_MS - 1 / MEMORY_FRAMES);
      const [{ end, work }] = this.#unacked.splice(0, 1);
      if (end - last.end > work * MIN_DENSITY) {
        this.#bytes = this.#bytes * keep + end - last.end;
        this.#time = this.#time * keep + time;
      }
      // A frame is acknowledged before it is handled, so this time went on the one before.
      if (last.work > 0) {
        const elapsed = now - last.at;
        const busy = elapsed - (waited - last.waited);
        this.#busy = this.#busy * keep + busy;
        // Acknowledgements come in bunches, so one may bring more waiting than time. The sum is right all the same.
        this.#busyShare += (busy - this.#busyShare * elapsed) / (BUSY_MEMORY_MS + elapsed);
        this.#work = this.#work * keep + last.work;
      }
      this.#unackedWork -= work;
      this.#last = { end, at: now, waited, work };
    }
  }

  /** `queued` is what will be sent before the next chunk, but has not been yet. */
  outlook(queued: Load, now: number): Outlook {
    const rate = this.#rate(now);
    const unacked = (this.#unacked.at(-1)?.end ?? this.#last.end) - this.#last.end;
    const onLink = unacked > 0 ? Math.max(0, unacked / rate - this.#onLink(now) - this.#roundTrip()) : 0;
    const maxPace = FIRST_MAX_PACE + Math.max(0, now - this.#start) / WARM_UP_MS;
    return {
      rate,
      backlog: onLink + queued.bytes / rate,
      ahead: { bytes: unacked + queued.bytes, work: this.#unackedWork + queued.work },
      pace: Math.max(0, Math.min(this.#busy / this.#work, maxPace)),
      busy: this.#busyShare,
    };
  }

  /** An overdue acknowledgement lowers it before it arrives. */
  #rate(now: number): number {
    const oldest = this.#unacked[0];
    const measured = this.#bytes / this.#time;
    if (!oldest) return measured;
    return Math.min(measured, (this.#bytes + oldest.end - this.#last.end) / (this.#time + this.#onLink(now)));
  }

  /** How long the oldest unacknowledged frame has had the link to itself. */
  #onLink(now: number): number {
    return Math.max(0, now - Math.max(this.#last.at, this.#unacked[0].at + this.#roundTrip()));
  }
}
