// From a new channel to a connection: the greetings, and with a secret the key exchange. The end that connects opens.
import { HsendError } from '../errors.js';
import { foldPairingCode, newNonce } from '../secure/secret.js';
import type { Channel } from '../wire/channel.js';
import { type Connection, commandOf, otherSide, type Party } from '../wire/connection.js';
import { encodeCount } from '../wire/control.js';
import { violation } from '../wire/fields.js';
import { encodeFrame, FrameType, frameName } from '../wire/frames.js';
import {
  Auth,
  checkAuth,
  checkVersions,
  decodeGreeting,
  encodeGreeting,
  encodePreamble,
  sameRole,
  VERSION,
} from '../wire/greeting.js';

export interface Terms {
  /** In milliseconds. */
  timeout: number;
  password: Buffer | undefined;
  /** On a listener whose password is one. */
  pairingCode?: string;
}

/** A listener's say in a handshake. Each may throw to refuse. */
export interface Checks {
  /** Before the peer is welcomed. */
  room(): void;
  /** Before the reply that lets the peer test a guess at the secret. */
  guess(): Promise<void>;
}

const NO_CHECKS: Checks = { room: () => undefined, guess: async () => undefined };
const OPENING_FRAMES = { sender: FrameType.HELLO, receiver: FrameType.FETCH };

export async function openHandshake(channel: Channel, party: Party, terms: Terms): Promise<Connection> {
  const { password, timeout } = terms;
  channel.setDeadline(timeout);
  const ours = greet(party, terms);
  const start = performance.now();
  channel.write([encodePreamble(), ...encodeFrame(OPENING_FRAMES[party.side], ours.payload)]);
  const version = await readAnswer(channel, party);
  channel.roundTrip = performance.now() - start;
  const payload = await readWelcome(channel, party);
  const theirs = { ...decodeGreeting(payload), version, payload };
  checkVersions(version, theirs.minVersion);
  checkAuth(party.side, ours.auth, theirs.auth);
  if (password) {
    const { secureDialler } = await import('../secure/handshake.js');
    const folded = theirs.auth === Auth.PAIRING_CODE ? foldPairingCode(password) : password;
    await secureDialler(channel, { password: folded, diallerSide: party.side, dialler: ours, listener: theirs });
  }
  channel.establish(timeout, theirs.timeout);
  // A sender that listens has had no round trip to measure, and its choice of codec needs one.
  if (party.side === 'receiver') channel.send(FrameType.ROUND_TRIP, encodeCount(Math.round(1000 * channel.roundTrip)));
  return { channel, capabilities: theirs.capabilities };
}

/** The preambles have been exchanged, and the peer's gave `version`. */
export async function answerHandshake(
  channel: Channel,
  version: number,
  party: Party,
  terms: Terms,
  checks: Checks = NO_CHECKS,
): Promise<Connection> {
  const { password, timeout } = terms;
  const diallerSide = otherSide(party.side);
  const opening = await channel.next();
  if (opening.type === OPENING_FRAMES[party.side]) throw sameRole(party.side);
  if (opening.type !== OPENING_FRAMES[diallerSide]) {
    throw violation(`${channel.peer} sent ${frameName(opening.type)} in place of a greeting`);
  }
  const payload = Buffer.from(opening.payload);
  const theirs = { ...decodeGreeting(payload), version, payload };
  const ours = greet(party, terms);
  checkVersions(version, theirs.minVersion);
  checkAuth(diallerSide, theirs.auth, ours.auth);
  checks.room();
  channel.send(FrameType.WELCOME, ours.payload);
  if (password) {
    const { secureListener } = await import('../secure/handshake.js');
    await secureListener(channel, { password, diallerSide, dialler: theirs, listener: ours }, checks.guess);
  }
  channel.establish(timeout, theirs.timeout);
  return { channel, capabilities: theirs.capabilities };
}

function greet(
  { capabilities }: Party,
  { password, pairingCode, timeout }: Terms,
): { version: number; payload: Buffer; auth: number; nonce: Buffer } {
  const auth = pairingCode ? Auth.PAIRING_CODE : password ? Auth.SECRET : Auth.NONE;
  const nonce = password ? newNonce() : Buffer.alloc(0);
  const payload = encodeGreeting({ minVersion: VERSION, capabilities, timeout, auth, nonce });
  return { version: VERSION, payload, auth, nonce };
}

async function readWelcome(channel: Channel, { side }: Party): Promise<Buffer> {
  try {
    return await channel.expect(FrameType.WELCOME);
  } catch (error) {
    // What a receiver says that is too old to know FETCH.
    throw error instanceof HsendError && error.message.endsWith('0x05 in place of HELLO') ? sameRole(side) : error;
  }
}

/** Many servers meet a foreign greeting with silence, or by hanging up. */
async function readAnswer(channel: Channel, { side }: Party): Promise<number> {
  try {
    return await channel.readPreamble();
  } catch (error) {
    if (!(error instanceof HsendError) || !['CONNECTION_LOST', 'TIMEOUT'].includes(error.code)) throw error;
    const message = `${error.message}; it never answered as an ${commandOf(otherSide(side))}, so check the host and port`;
    throw new HsendError(error.code, message, { cause: error });
  }
}
