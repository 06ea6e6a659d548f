/** Writes values of up to 24 bits, filling each byte from its low bit. */
export class BitWriter {
  readonly #bytes: Uint8Array;
  #offset = 0;
  #pending = 0;
  #pendingBits = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  /** Bits written so far. */
  get position(): number {
    return this.#offset * 8 + this.#pendingBits;
  }

  write(value: number, bits: number): void {
    this.#pending |= value << this.#pendingBits;
    this.#pendingBits += bits;
    while (this.#pendingBits >= 8) {
      this.#bytes[this.#offset++] = this.#pending;
      this.#pending >>>= 8;
      this.#pendingBits -= 8;
    }
  }

  /** Pads the last byte with zeros, and returns the number of bytes written. */
  finish(): number {
    this.write(0, -this.#pendingBits & 7);
    return this.#offset;
  }
}

/** Reads what BitWriter writes. Bits past the end read as zeros, so callers check `position` when they are done. */
export class BitReader {
  readonly #bytes: Uint8Array;
  /** Bits consumed so far. */
  position = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  /** The next bits, at most 17, without consuming them. */
  peek(bits: number): number {
    const offset = this.position >> 3;
    const bytes = this.#bytes;
    const window =
      offset + 2 < bytes.length
        ? bytes[offset] | (bytes[offset + 1] << 8) | (bytes[offset + 2] << 16)
        : this.#byteAt(offset) | (this.#byteAt(offset + 1) << 8);
    return (window >> (this.position & 7)) & ((1 << bits) - 1);
  }

  read(bits: number): number {
    const value = this.peek(bits);
    this.position += bits;
    return value;
  }

  #byteAt(offset: number): number {
    return offset < this.#bytes.length ? this.#bytes[offset] : 0;
  }
}
