// The bare codec: the decoded size as a LEB128 integer, then blocks.

import { HsendError } from '../errors.js';
import { checkBytes, checkRoom } from './arguments.js';
import { decodeBlocks, encodeBlocks, maxBlocksLength } from './blocks.js';
import { defaultKernel } from './kernel/select.js';
import { readBlock } from './layout.js';

/** 49 bits, which a number holds exactly. */
const MAX_SIZE_LENGTH = 7;

/** The most bytes that `encode` gives for `size` bytes. An `into` of this length is always enough. */
export function maxEncodedLength(size: number): number {
  if (!Number.isSafeInteger(size) || size < 0) throw new HsendError('USAGE', 'size must be a whole number of bytes');
  return sizeBytes(size).length + maxBlocksLength(size);
}

/** Codes `bytes`. The result is a view of `into` when that is given, which must not overlap `bytes`. */
export function encode(bytes: Uint8Array, into?: Uint8Array): Uint8Array {
  checkBytes(bytes, 'bytes');
  if (into !== undefined) checkBytes(into, 'into');
  const coded = into ?? allocate(maxEncodedLength(bytes.length));
  const prefix = sizeBytes(bytes.length);
  checkRoom(coded, prefix.length);
  coded.set(prefix);
  return coded.subarray(0, prefix.length + encodeBlocks(bytes, coded.subarray(prefix.length)));
}

/**
 * Reverses `encode`. The result is a view of `into` when that is given, which must not overlap `coded`.
 * Four valid bytes can stand for 128 KiB, so give `into` to cap what untrusted input may expand to.
 */
export function decode(coded: Uint8Array, into?: Uint8Array): Uint8Array {
  checkBytes(coded, 'coded');
  if (into !== undefined) checkBytes(into, 'into');
  const { size, blocks } = readSize(coded);
  // Damage must not be mistaken for a need for memory, or for an `into` that is too small.
  if (into === undefined || into.length < size) checkSize(blocks, size);
  const bytes = into ?? allocate(size);
  checkRoom(bytes, size);
  const decoded = bytes.subarray(0, size);
  decodeBlocks(blocks, decoded);
  return decoded;
}

function sizeBytes(size: number): number[] {
  return size < 128 ? [size] : [128 + (size % 128), ...sizeBytes(Math.floor(size / 128))];
}

function readSize(coded: Uint8Array): { size: number; blocks: Uint8Array } {
  let size = 0;
  for (let i = 0, scale = 1; i < MAX_SIZE_LENGTH; i++, scale *= 128) {
    if (i === coded.length) throw new HsendError('TRUNCATED', 'the coded bytes end inside their size');
    if (i > 0 && coded[i] === 0) break;
    size += (coded[i] & 127) * scale;
    if (coded[i] < 128) return { size, blocks: coded.subarray(i + 1) };
  }
  throw new HsendError('BAD_BITSTREAM', 'the coded bytes do not start with a valid size');
}

/** Throws unless `blocks` starts with whole blocks that add up to `size`. */
function checkSize(blocks: Uint8Array, size: number): void {
  let total = 0;
  for (let offset = 0; total < size; ) {
    const block = readBlock(blocks, offset, defaultKernel());
    total += block.size;
    offset = block.end;
  }
  if (total > size) throw new HsendError('BAD_BITSTREAM', `the blocks hold more than the ${size} bytes stated`);
}

function allocate(length: number): Uint8Array {
  try {
    return new Uint8Array(length);
  } catch (cause) {
    throw new HsendError('USAGE', `${length} bytes do not fit in one array`, { cause });
  }
}
