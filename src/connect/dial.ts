// From a host and port to a channel that is ready for offers.
import { type LookupAddress, lookup } from 'node:dns';
import { connect, type LookupFunction, type Socket } from 'node:net';
import { commonLz, LZ_CODECS, type LzCodec } from '../codec/lz.js';
import { showAddress } from '../common/option-checks.js';
import { systemCode, systemReason } from '../common/system.js';
import { orAbort } from '../common/waiting.js';
import { HsendError } from '../errors.js';
import { foldPairingCode, newNonce } from '../secure/secret.js';
import type { Settings } from '../send/send-options.js';
import { Channel } from '../wire/channel.js';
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

// Node abandons an address when it tries the next, and its default of 250 ms is less than a long round trip.
const ATTEMPT_MS = 1500;
const LOOPBACK: LookupAddress[] = [
  { address: '127.0.0.1', family: 4 },
  { address: '::1', family: 6 },
];
const ADVICE: Record<string, string> = {
  ECONNREFUSED: 'nobody is listening there (connection refused)',
  EHOSTUNREACH: 'the host is unreachable; check the address, and that it is switched on',
  ENOTFOUND: 'the host name was not found; check its spelling',
  EAI_AGAIN: 'the host name could not be looked up; check its spelling and the DNS',
  ETIMEDOUT: 'timed out with no answer; check the address and any firewall',
};

export interface Connection {
  channel: Channel;
  lz: LzCodec | undefined;
  /** In milliseconds. */
  roundTrip: number;
}

/** Hosts files and resolvers often give `localhost` one family only, while the receiver is on the other. */
const lookupBothFamilies: LookupFunction = (host, options, callback) => {
  if (host.toLowerCase() === 'localhost') process.nextTick(callback, null, LOOPBACK);
  else lookup(host, { ...options, hints: 0 }, callback);
};

export async function openSocket(
  { host, port, wait }: Settings,
  timeout: number,
  signal: AbortSignal,
): Promise<Socket> {
  const family = { autoSelectFamily: true, autoSelectFamilyAttemptTimeout: ATTEMPT_MS, lookup: lookupBothFamilies };
  // Half-open, so that a receiver's last frames can be read after it has stopped reading ours.
  const socket = connect({ host, port, allowHalfOpen: true, ...family });
  const timer = setTimeout(() => socket.destroy(Object.assign(new Error(), { code: 'ETIMEDOUT' })), timeout);
  try {
    await orAbort(new Promise((resolve, reject) => socket.once('connect', resolve).once('error', reject)), signal);
    // Trying a free local port again and again can connect a socket to itself.
    if (socket.localPort !== port || socket.localAddress !== socket.remoteAddress) return socket;
    throw Object.assign(new Error(), { code: 'ECONNREFUSED' });
  } catch (error) {
    socket.destroy();
    signal.throwIfAborted();
    const causes: unknown[] = error instanceof AggregateError ? error.errors : [error];
    const cause = causes.find((each) => systemCode(each) === 'ECONNREFUSED') ?? causes[0];
    const reason = ADVICE[systemCode(cause) ?? ''] ?? systemReason(cause);
    const remedy =
      wait > 0 ? `gave up after waiting ${wait / 1000} s` : 'check the port, start hrecv first, or use --wait';
    const text = systemCode(cause) === 'ECONNREFUSED' ? `${reason}; ${remedy}` : reason;
    throw new HsendError('CONNECT_FAILED', `cannot connect to ${showAddress(host, port)}: ${text}`, { cause });
  } finally {
    clearTimeout(timer);
  }
}

export function newChannel(socket: Socket, { host, port }: Settings): Channel {
  return new Channel(socket, `the receiver at ${showAddress(host, port)}`);
}

/** Many servers meet a foreign greeting with silence, or by hanging up. */
async function readPreamble(channel: Channel): Promise<number> {
  try {
    return await channel.readPreamble();
  } catch (error) {
    if (!(error instanceof HsendError) || !['CONNECTION_LOST', 'TIMEOUT'].includes(error.code)) throw error;
    const message = `${error.message}; it never answered as an hrecv, so check the host and port`;
    throw new HsendError(error.code, message, { cause: error });
  }
}

export async function greet(channel: Channel, { password, timeout, limitRate }: Settings): Promise<Connection> {
  channel.setDeadline(timeout);
  const nonce = password ? newNonce() : Buffer.alloc(0);
  const auth = password ? Auth.SECRET : Auth.NONE;
  const hello = encodeGreeting({ minVersion: VERSION, capabilities: [...LZ_CODECS], timeout, auth, nonce });
  const start = performance.now();
  channel.write([encodePreamble(), ...encodeFrame(FrameType.HELLO, hello)]);
  const version = await readPreamble(channel);
  const roundTrip = performance.now() - start;
  const payload = await channel.expect(FrameType.WELCOME);
  const welcome = decodeGreeting(payload);
  checkVersions(version, welcome.minVersion);
  checkAuth(auth, welcome.auth);
  if (password) {
    const { secureSender } = await import('../secure/handshake.js');
    await secureSender(channel, {
      password: welcome.auth === Auth.PAIRING_CODE ? foldPairingCode(password) : password,
      sender: { version: VERSION, payload: hello, nonce },
      receiver: { version, payload, nonce: welcome.nonce },
    });
  }
  channel.establish(timeout, welcome.timeout, limitRate);
  return { channel, lz: commonLz(welcome.capabilities), roundTrip };
}
