import { greet, newChannel } from '../../src/connect/dial.js';
import { send } from '../../src/index.js';
import { calculateGenerator, sampleScalar, scalarMult } from '../../src/secure/cpace.js';
import { toSettings } from '../../src/send/send-options.js';
import { FrameType } from '../../src/wire/frames.js';
import { Auth } from '../../src/wire/greeting.js';
import { fields, frame, hello } from '../wire/frames.js';
import { codeOf, dial, dialSocket, type Peer } from '../wire/peer.js';

export const SECRET = 'open sesame';
export const WITH_SECRET = { auth: Auth.SECRET, nonce: Buffer.alloc(16, 1) };
const NOTHING = Buffer.alloc(0);
/** A valid point that belongs to no secret in use. */
export const STRAY_SHARE = scalarMult(sampleScalar(), calculateGenerator(NOTHING, NOTHING, NOTHING));

export const share = (...values: Uint8Array[]) =>
  frame(FrameType.SHARE, values.reduce((all, value) => all.bytes(value), fields()).finish());

export function sendWith(host: string, secret: string | undefined, name = 'a'): Promise<string> {
  return codeOf(send({ host, secret, sources: { name, data: 'private' }, retries: 0 }));
}

/** A handshake that goes as far as its key share, and stays there. */
export async function startGuess(port: number, from?: string): Promise<Peer> {
  const peer = await dial(port, from);
  await peer.write(hello(WITH_SECRET), share(STRAY_SHARE));
  return peer;
}

/** The real sender's handshake, from a loopback address of the test's choice. */
export async function greetFrom(port: number, from: string, secret: string): Promise<string> {
  const settings = toSettings({ host: '127.0.0.1', port, secret, sources: [] });
  const channel = newChannel(await dialSocket(port, from), settings);
  const code = await codeOf(greet(channel, settings));
  await channel.close();
  return code;
}
