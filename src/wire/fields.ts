import type { ByteString } from '../common/byte-strings.js';
import { DIGEST_LENGTH, type Digest } from '../common/digest.js';
import { HsendError } from '../errors.js';

const MAX_VARINT_BYTES = 10;

export function violation(what: string): HsendError {
  return new HsendError('PROTOCOL_VIOLATION', `protocol violation: ${what}`);
}

export function overLimit(what: string, limit: number): HsendError {
  return new HsendError('LIMIT_EXCEEDED', `${what} is over the protocol's limit of ${limit}`);
}

/** Builds a payload from the field types of protocol.md. */
export class FieldWriter {
  #buffer = Buffer.allocUnsafe(128);
  #length = 0;

  get length(): number {
    return this.#length;
  }

  uint(value: number): this {
    this.#reserve(MAX_VARINT_BYTES);
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.#buffer[this.#length++] = (rest % 128) + 128;
    this.#buffer[this.#length++] = rest;
    return this;
  }

  int(value: number): this {
    return this.uint(value < 0 ? -2 * value - 1 : 2 * value);
  }

  /** An unsigned integer in `length` bytes, at most 6. */
  fixed(value: number, length: number): this {
    this.#reserve(length);
    this.#length = this.#buffer.writeUIntLE(value, this.#length, length);
    return this;
  }

  /** A size that may be unknown. */
  size(value: number | undefined): this {
    return this.uint(value === undefined ? 0 : value + 1);
  }

  bytes(value: Uint8Array): this {
    this.uint(value.length).#reserve(value.length);
    this.#buffer.set(value, this.#length);
    this.#length += value.length;
    return this;
  }

  string(value: ByteString): this {
    if (value === '') return this.uint(0);
    this.uint(value.length).#reserve(value.length);
    this.#length += this.#buffer.write(value, this.#length, 'latin1');
    return this;
  }

  digest(value: Digest): this {
    this.#reserve(DIGEST_LENGTH);
    this.#length += this.#buffer.write(value, this.#length, 'hex');
    return this;
  }

  /** A length-prefixed group of fields, so that a later version can add to its end. */
  record(fill: () => void): this {
    const start = this.uint(0).#length;
    fill();
    const length = this.#length - start;
    if (length < 128) {
      this.#buffer[start - 1] = length;
      return this;
    }
    const fields = Buffer.from(this.#buffer.subarray(start, this.#length));
    this.#length = start - 1;
    return this.bytes(fields);
  }

  finish(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  #reserve(count: number): void {
    if (this.#length + count <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafe(2 * (this.#length + count));
    this.#buffer.copy(larger, 0, 0, this.#length);
    this.#buffer = larger;
  }
}

/** Takes a payload apart. Fields left over at the end belong to a later version and are ignored. */
export class FieldReader {
  readonly #buffer: Buffer;
  readonly #end: number;
  #position: number;

  constructor(buffer: Buffer, start: number = 0, end: number = buffer.length) {
    this.#buffer = buffer;
    this.#position = start;
    this.#end = end;
  }

  get done(): boolean {
    return this.#position === this.#end;
  }

  uint(): number {
    let value = 0;
    for (let count = 0, scale = 1; count < MAX_VARINT_BYTES; count++, scale *= 128) {
      const byte = this.#buffer[this.#skip(1)];
      value += (byte & 127) * scale;
      if (value > Number.MAX_SAFE_INTEGER) throw overLimit('a number', Number.MAX_SAFE_INTEGER);
      if (byte < 128) return value;
    }
    throw violation('a number does not end');
  }

  int(): number {
    const value = this.uint();
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }

  fixed(length: number): number {
    return this.#buffer.readUIntLE(this.#skip(length), length);
  }

  size(): number | undefined {
    const value = this.uint();
    return value === 0 ? undefined : value - 1;
  }

  bytes(): Buffer {
    return this.#buffer.subarray(this.#skip(this.uint()), this.#position);
  }

  string(what: string, limit: number): ByteString {
    const length = this.uint();
    if (length > limit) throw overLimit(`the length of ${what}`, limit);
    return length === 0 ? '' : this.#buffer.toString('latin1', this.#skip(length), this.#position);
  }

  digest(): Digest {
    return this.#buffer.toString('hex', this.#skip(DIGEST_LENGTH), this.#position);
  }

  record(): FieldReader {
    return new FieldReader(this.#buffer, this.#skip(this.uint()), this.#position);
  }

  #skip(count: number): number {
    if (count > this.#end - this.#position) throw violation('a field runs past the end of its frame');
    this.#position += count;
    return this.#position - count;
  }
}
