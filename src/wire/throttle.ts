const SLICES_A_SECOND = 50;
// Lateness of up to this much is made up for, so that timer jitter does not lower the rate.
const CATCH_UP_MS = 20;

type Write = (parts: Uint8Array[], done: () => void) => void;

/** Passes writes on in order, in slices small enough that the link is never quiet for long. */
export class Throttle {
  readonly #queue: { bytes: Uint8Array; done: (() => void) | undefined }[] = [];
  readonly #bytesPerSecond: number;
  readonly #write: Write;
  #timer: NodeJS.Timeout | undefined;
  #writing = false;
  #due = 0;

  constructor(bytesPerSecond: number, write: Write) {
    this.#bytesPerSecond = bytesPerSecond;
    this.#write = write;
  }

  get idle(): boolean {
    return this.#queue.length === 0;
  }

  add(parts: Uint8Array[], done?: () => void): void {
    for (const [index, bytes] of parts.entries()) {
      this.#queue.push({ bytes, done: index === parts.length - 1 ? done : undefined });
    }
    if (!this.#writing) this.#next();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#queue.length = 0;
  }

  #next(): void {
    const head = this.#queue[0];
    this.#writing = head !== undefined;
    if (!head) return;
    const now = performance.now();
    if (now < this.#due) {
      this.#timer = setTimeout(() => this.#next(), this.#due - now);
      return;
    }
    const slice = head.bytes.subarray(0, Math.ceil(this.#bytesPerSecond / SLICES_A_SECOND));
    head.bytes = head.bytes.subarray(slice.length);
    this.#due = Math.max(this.#due, now - CATCH_UP_MS) + (1000 * slice.length) / this.#bytesPerSecond;
    this.#write([slice], () => {
      if (head.bytes.length === 0) this.#queue.shift()?.done?.();
      this.#next();
    });
  }
}
