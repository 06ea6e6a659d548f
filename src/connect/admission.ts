// Who gets past a listener's handshake, and what the others are told.
import { HsendError } from '../errors.js';
import { Guesses, PAIRING_GUESSES, SECRET_GUESSES } from '../secure/guesses.js';
import type { Channel } from '../wire/channel.js';
import { type Connection, commandOf, type Party } from '../wire/connection.js';
import { encodePreamble } from '../wire/greeting.js';
import { guesserOf } from './addresses.js';
import type { ListenerSettings } from './connect-options.js';
import { answerHandshake } from './handshake.js';

const HANDSHAKE_MS = 10_000;
/** Guesses at a pairing code count together, wherever they come from. */
const ANYONE = '';

export class Admission {
  readonly #party: Party;
  readonly #settings: ListenerSettings;
  readonly #guesses: Guesses;

  constructor(party: Party, settings: ListenerSettings) {
    this.#party = party;
    this.#settings = settings;
    this.#guesses = new Guesses(settings.pairingCode ? PAIRING_GUESSES : SECRET_GUESSES);
  }

  /** The error that ends the listener, once its pairing code has had too many guesses. */
  get spent(): HsendError | undefined {
    return this.#guesses.exhausted(ANYONE) ? this.#guesses.refusal() : undefined;
  }

  /** `room` throws while the listener is full. */
  async admit(channel: Channel, address: string, room: () => void): Promise<Connection> {
    const settings = this.#settings;
    const version = await this.#meet(channel, address);
    let report: ((right: boolean) => void) | undefined;
    let connection: Connection | undefined;
    const guess = async (): Promise<void> => {
      report = await this.#guesses.take(settings.pairingCode ? ANYONE : guesserOf(address), channel.signal);
    };
    try {
      connection = await answerHandshake(channel, version, this.#party, settings, { room, guess });
      return connection;
    } finally {
      report?.(connection !== undefined);
    }
  }

  /** Exchanges preambles. The result is the peer's version. */
  async #meet(channel: Channel, address: string): Promise<number> {
    const { allows, timeout } = this.#settings;
    channel.setDeadline(Math.min(HANDSHAKE_MS, timeout));
    try {
      if (allows(address)) return await channel.readPreamble();
      const remedy = `start ${commandOf(this.#party.side)} with --allow or a secret`;
      throw new HsendError('ADDRESS_REFUSED', `the address ${address} is not allowed; ${remedy}`);
    } finally {
      // Even a refusal must show which protocol it is in.
      channel.write([encodePreamble()]);
    }
  }
}
