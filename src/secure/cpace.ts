// CPace (draft-irtf-cfrg-cpace-21), suite CPACE-RISTR255-SHA512, in the initiator-responder setting.
// Loading the curve takes tens of milliseconds, so this module is imported only when there is a secret.
import { createHash, randomBytes } from 'node:crypto';
import { ristretto255, ristretto255_hasher } from '@noble/curves/ed25519.js';
import { HsendError } from '../errors.js';
import { FieldWriter } from '../wire/fields.js';

type Element = InstanceType<typeof ristretto255.Point>;

const DSI = Buffer.from('CPaceRistretto255');
const SHA512_BLOCK = 128;

/** One party's message: its public share and its associated data. */
export interface Message {
  share: Uint8Array;
  data: Uint8Array;
}

/** The draft's lv_cat: each part behind its length in LEB128. */
export function lvCat(...parts: Uint8Array[]): Buffer {
  return parts.reduce((fields, part) => fields.bytes(part), new FieldWriter()).finish();
}

function sha512(...parts: Uint8Array[]): Buffer {
  return createHash('sha512').update(Buffer.concat(parts)).digest();
}

export function calculateGenerator(password: Uint8Array, channelId: Uint8Array, sessionId: Uint8Array): Element {
  // The padding keeps the password in the hash's first block, apart from what an attacker chooses.
  const padding = Buffer.alloc(Math.max(0, SHA512_BLOCK - 1 - lvCat(DSI, password).length));
  const derive = ristretto255_hasher.deriveToCurve as (bytes: Uint8Array) => Element;
  return derive(sha512(lvCat(DSI, password, padding, channelId, sessionId)));
}

/** 252 random bits, little-endian, which is always below the group's order. */
export function sampleScalar(): Uint8Array {
  const scalar = randomBytes(32);
  scalar[31] &= 0x0f;
  return scalar;
}

export function scalarMult(scalar: Uint8Array, element: Element): Uint8Array {
  return element.multiply(ristretto255.Point.Fn.fromBytes(scalar)).toBytes();
}

/** The shared point. Aborts on a share that is not an element or is the identity, which would fix the key. */
export function scalarMultVerify(scalar: Uint8Array, share: Uint8Array): Uint8Array {
  let element: Element;
  try {
    element = ristretto255.Point.fromBytes(share);
  } catch (cause) {
    throw new HsendError('SECRET_MISMATCH', 'the key exchange failed: a key share is not a valid point', { cause });
  }
  if (element.is0()) throw new HsendError('SECRET_MISMATCH', 'the key exchange failed: a key share is the identity');
  return scalarMult(scalar, element);
}

/** The draft's ISK. */
export function sessionKey(sessionId: Uint8Array, shared: Uint8Array, initiator: Message, responder: Message): Buffer {
  const transcript = lvCat(initiator.share, initiator.data, responder.share, responder.data);
  return sha512(lvCat(Buffer.from(`${DSI}_ISK`), sessionId, shared), transcript);
}
