// From a new channel to a connection: the greetings, and with a secret the key exchange. The end that connects opens.
import { HsendError } from '../errors.js';
import { foldPairingCode, newNonce } from '../secure/secret.js';
import type { Channel } from '../wire/channel.js';
import { type Connection, commandOf, otherSide, type Party } from '../wire/connection.js';
import { encodeFrame, FrameType } from '../wire/frames.js';
import {
  Auth,
  checkAuth,
  checkVersions,
  decodeGreeting,
  encodeGreeting,
  encodePreamble,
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

export async function openHandshake(channel: Channel, party: Party, terms: Terms): Promise<Connection> {
  const { password, timeout } = terms;
  channel.setDeadline(timeout);
  const ours = greet(party, terms);
  const start = performance.now();
  channel.write([encodePreamble(), ...encodeFrame(FrameType.HELLO, ours.payload)]);
  const version = await readAnswer(channel, party);
  channel.roundTrip = performance.now() - start;
  const payload = await channel.expect(FrameType.WELCOME);
  const theirs = { ...decodeGreeting(payload), version, payload };
  checkVersions(version, theirs.minVersion);
  checkAuth(ours.auth, theirs.auth);
  if (password) {
    const { secureSender } = await import('../secure/handshake.js');
    const folded = theirs.auth === Auth.PAIRING_CODE ? foldPairingCode(password) : password;
    await secureSender(channel, { password: folded, sender: ours, receiver: theirs });
  }
  channel.establish(timeout, theirs.timeout);
  return { channel, capabilities: theirs.capabilities };
}

/** The preambles have been exchanged, and the peer's gave `version`. */
export async function answerHandshake(
  channel: Channel,
  version: number,
  party: Party,
  terms: Terms,
  checks: Checks,
): Promise<Connection> {
  const { password, timeout } = terms;
  const payload = await channel.expect(FrameType.HELLO);
  const theirs = { ...decodeGreeting(payload), version, payload };
  const ours = greet(party, terms);
  checkVersions(version, theirs.minVersion);
  checkAuth(theirs.auth, ours.auth);
  checks.room();
  channel.send(FrameType.WELCOME, ours.payload);
  if (password) {
    const { secureReceiver } = await import('../secure/handshake.js');
    await secureReceiver(channel, { password, sender: theirs, receiver: ours }, checks.guess);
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
