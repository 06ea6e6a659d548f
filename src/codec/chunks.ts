// The ways to code one chunk, and to get its bytes back.
import { HsendError } from '../errors.js';
import { decodeBlocks, encodeBlocks } from '../huffman/blocks.js';
import type { Chunk, ChunkCodec } from '../wire/content.js';
import { type LzCodec, lzCompress, lzDecompress } from './lz.js';

export function isLz(codec: ChunkCodec): codec is LzCodec {
  return codec === 'brotli' || codec === 'zstd';
}

export function storedChunk(bytes: Uint8Array): Chunk {
  return { codec: 'stored', size: bytes.length, body: bytes };
}

/** True if every byte equals the first. Other data fails within a few bytes. */
export function isRun(bytes: Uint8Array): boolean {
  return bytes.length > 0 && Buffer.compare(bytes.subarray(1), bytes.subarray(0, -1)) === 0;
}

export function runChunk(bytes: Uint8Array): Chunk {
  return { codec: 'run', size: bytes.length, body: Uint8Array.of(bytes[0]) };
}

/** The body is a view of `into`, which needs `maxBlocksLength` bytes, or `bytes` itself if coding saved nothing. */
export function huffmanChunk(bytes: Uint8Array, into: Uint8Array, table?: Uint8Array): Chunk {
  const length = encodeBlocks(bytes, into, table);
  return length < bytes.length
    ? { codec: 'huffman', size: bytes.length, body: into.subarray(0, length) }
    : storedChunk(bytes);
}

export async function lzChunk(bytes: Uint8Array, codec: LzCodec, level: number): Promise<Chunk> {
  const body = await lzCompress(codec, level, bytes);
  return body.length < bytes.length ? { codec, size: bytes.length, body } : storedChunk(bytes);
}

/** Decodes chunks one after another. A result is valid until the next call, and only while the chunk's body is. */
export class ChunkDecoder {
  #buffer = Buffer.alloc(0);

  async decode(chunk: Chunk, table?: Uint8Array): Promise<Buffer> {
    const { codec, body, size } = chunk;
    return isLz(codec) ? lzDecompress(codec, body, size) : this.decodeSync(chunk, table);
  }

  /** For the project's own codecs only. */
  decodeSync({ codec, body, size }: Chunk, table?: Uint8Array): Buffer {
    if (codec === 'stored' && body.length === size) return Buffer.from(body.buffer, body.byteOffset, size);
    if (this.#buffer.length < size) this.#buffer = Buffer.allocUnsafeSlow(size);
    const bytes = this.#buffer.subarray(0, size);
    if (codec === 'run' && body.length === 1) return bytes.fill(body[0]);
    if (codec !== 'huffman') throw new HsendError('DAMAGED', `damaged data: a ${codec} chunk is not valid here`);
    decodeBlocks(body, bytes, table);
    return bytes;
  }
}
