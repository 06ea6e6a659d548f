// The messages that spread one transfer's stream over several connections.
import { FieldReader, FieldWriter, violation } from './fields.js';

export const JOIN_CAPABILITY = 'join';
/** Connections of one transfer at one time. */
export const MAX_STRIPES = 16;
/** How far an end may write before its first RECEIPT. */
export const FIRST_LIMIT = 256 * 1024;
export const ID_LENGTH = 16;
export const KEY_LENGTH = 32;

/** What lets more connections join a transfer. */
export interface Grant {
  id: Buffer;
  /** Never sent in the clear where there is a secret. */
  key: Buffer;
}

export function encodeGrant({ id, key }: Grant): Buffer {
  return new FieldWriter().bytes(id).bytes(key).finish();
}

export function decodeGrant(payload: Buffer): Grant {
  const fields = new FieldReader(payload);
  const [id, key] = [Buffer.from(fields.bytes()), Buffer.from(fields.bytes())];
  if (id.length !== ID_LENGTH || key.length !== KEY_LENGTH) throw violation('a grant has fields of the wrong length');
  return { id, key };
}

export interface Join {
  id: Buffer;
  nonce: Buffer;
}

export function encodeJoin({ id, nonce }: Join): Buffer {
  return new FieldWriter().bytes(id).bytes(nonce).finish();
}

export function decodeJoin(payload: Buffer): Join {
  const fields = new FieldReader(payload);
  return { id: Buffer.from(fields.bytes()), nonce: Buffer.from(fields.bytes()) };
}

/** Some bytes of the stream, and where in it they belong. */
export interface Segment {
  offset: number;
  bytes: Buffer;
}

/** In parts, so that the bytes are not copied. */
export function encodeSegment({ offset, bytes }: Segment): Uint8Array[] {
  return [new FieldWriter().uint(offset).uint(bytes.length).finish(), bytes];
}

export function decodeSegment(payload: Buffer): Segment {
  const fields = new FieldReader(payload);
  return { offset: fields.uint(), bytes: fields.bytes() };
}

export interface Receipt {
  /** Segments that have come over this connection. */
  segments: number;
  /** No segment may end beyond this offset. */
  limit: number;
}

export function encodeReceipt({ segments, limit }: Receipt): Buffer {
  return new FieldWriter().uint(segments).uint(limit).finish();
}

export function decodeReceipt(payload: Buffer): Receipt {
  const fields = new FieldReader(payload);
  return { segments: fields.uint(), limit: fields.uint() };
}
