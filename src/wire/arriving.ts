// How much of a chunk has arrived. On a slow link a chunk takes many seconds, and progress should not wait for it.
import { HsendError } from '../errors.js';
import { FieldReader, FieldWriter } from './fields.js';
import { FrameType } from './frames.js';
import { MAX_CHUNK, MAX_PACK_FILES } from './limits.js';
import type { PartialRead } from './reader.js';

/** For progress only: the original bytes are an estimate, and nothing has checked them. */
export interface Arriving {
  size: number;
  codedLength: number;
}

/** Undefined unless the frame carries content, and enough of it is here to tell its size. */
export function estimateArriving(type: number, { start, filled, length }: PartialRead): Arriving | undefined {
  if (type !== FrameType.DATA && type !== FrameType.PACK) return undefined;
  try {
    const fields = new FieldReader(start);
    if (type === FrameType.PACK) {
      for (let ids = Math.min(fields.uint(), MAX_PACK_FILES); ids > 0; ids--) fields.uint();
      fields.digest();
    }
    const [_codec, size] = [fields.uint(), fields.uint()];
    return { size: Math.floor((Math.min(size, MAX_CHUNK) * filled) / length), codedLength: filled };
  } catch (error) {
    if (error instanceof HsendError) return undefined;
    throw error;
  }
}

export function encodeArriving({ size, codedLength }: Arriving): Buffer {
  return new FieldWriter().uint(size).uint(codedLength).finish();
}

export function decodeArriving(payload: Buffer): Arriving {
  const fields = new FieldReader(payload);
  return { size: Math.min(fields.uint(), MAX_CHUNK), codedLength: Math.min(fields.uint(), MAX_CHUNK) };
}
