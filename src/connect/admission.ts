// The receiver's side of the handshake: who gets in, and what the others are told.
import { LZ_CODECS } from '../codec/lz.js';
import { HsendError } from '../errors.js';
import type { Settings } from '../receive/receive-options.js';
import { Guesses, PAIRING_GUESSES, SECRET_GUESSES } from '../secure/guesses.js';
import { newNonce } from '../secure/secret.js';
import type { Channel } from '../wire/channel.js';
import { FrameType } from '../wire/frames.js';
import {
  Auth,
  checkAuth,
  checkVersions,
  decodeGreeting,
  encodeGreeting,
  encodePreamble,
  VERSION,
} from '../wire/greeting.js';
import { guesserOf } from './addresses.js';

const HANDSHAKE_MS = 10_000;
/** Guesses at a pairing code count together, wherever they come from. */
const ANYONE = '';

export class Gate {
  readonly #settings: Settings;
  readonly #guesses: Guesses;
  readonly #auth: number;

  constructor(settings: Settings) {
    const { pairingCode, password } = settings;
    this.#settings = settings;
    this.#guesses = new Guesses(pairingCode ? PAIRING_GUESSES : SECRET_GUESSES);
    this.#auth = pairingCode ? Auth.PAIRING_CODE : password ? Auth.SECRET : Auth.NONE;
  }

  /** The error that ends the receiver, once its pairing code has had too many guesses. */
  get spent(): HsendError | undefined {
    return this.#guesses.exhausted(ANYONE) ? this.#guesses.refusal() : undefined;
  }

  /** Resolves when the channel is ready for offers. `checkRoom` throws while the receiver is full. */
  async admit(channel: Channel, address: string, checkRoom: () => void): Promise<void> {
    const { allows, password, timeout } = this.#settings;
    const auth = this.#auth;
    channel.setDeadline(Math.min(HANDSHAKE_MS, timeout));
    let version: number;
    try {
      if (!allows(address)) {
        throw new HsendError(
          'ADDRESS_REFUSED',
          `the address ${address} is not allowed; start hrecv with --allow or a secret`,
        );
      }
      version = await channel.readPreamble();
    } finally {
      // Even a refusal must show which protocol it is in.
      channel.write([encodePreamble()]);
    }
    const payload = await channel.expect(FrameType.HELLO);
    const hello = decodeGreeting(payload);
    checkVersions(version, hello.minVersion);
    checkAuth(hello.auth, auth);
    checkRoom();
    const nonce = password ? newNonce() : Buffer.alloc(0);
    const welcome = encodeGreeting({ minVersion: VERSION, capabilities: [...LZ_CODECS], timeout, auth, nonce });
    channel.send(FrameType.WELCOME, welcome);
    if (password) {
      const { secureReceiver } = await import('../secure/handshake.js');
      const sender = { version, payload, nonce: hello.nonce };
      let report: ((right: boolean) => void) | undefined;
      let right = false;
      try {
        await secureReceiver(
          channel,
          { password, sender, receiver: { version: VERSION, payload: welcome, nonce } },
          async () => {
            report = await this.#guesses.take(auth === Auth.PAIRING_CODE ? ANYONE : guesserOf(address), channel.signal);
          },
        );
        right = true;
      } finally {
        report?.(right);
      }
    }
    channel.establish(timeout, hello.timeout);
  }
}
