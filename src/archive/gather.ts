/** Turns pieces of any length into pieces of one length. Each result is valid until the next. */
export class Gatherer {
  readonly #buffer: Buffer;
  #filled = 0;

  constructor(size: number) {
    this.#buffer = Buffer.allocUnsafeSlow(size);
  }

  *add(piece: Buffer): Generator<Buffer> {
    for (let at = 0; at < piece.length; ) {
      const count = piece.copy(this.#buffer, this.#filled, at);
      at += count;
      this.#filled = (this.#filled + count) % this.#buffer.length;
      if (this.#filled === 0) yield this.#buffer;
    }
  }

  /** The last, shorter piece, if there is one. */
  *rest(): Generator<Buffer> {
    if (this.#filled > 0) yield this.#buffer.subarray(0, this.#filled);
  }
}
