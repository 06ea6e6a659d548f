import { checkObject, usage } from '../common/option-checks.js';
import { type DialOptions, toDialSettings } from '../connect/connect-options.js';
import { Dialler } from '../connect/dialler.js';
import { routeTo } from '../connect/route.js';
import type { TransferResult } from '../events.js';
import { AskedFor } from '../receive/asked-for.js';
import type { ReceiverOptions } from '../receive/receive-options.js';
import { ReceiverRole } from '../receive/receiver-role.js';
import { FAR_SENDER_OPTIONS, type FarSenderOptions, toSenderSettings } from '../send/send-options.js';
import { pickOptions } from './far-end.js';
import { reported } from './reported.js';

const SAFEGUARDS = ['exclude', 'maxDelete'] as const;

/** The sender's options apply over ssh only, where this end starts it. */
export interface ReceiveOptions extends ReceiverOptions, DialOptions, FarSenderOptions {
  /** A sender that listens, as `host` or `host:port`, or a path to fetch over ssh, as `[user@]host:path`. */
  from: string | Uint8Array;
}

/** Connects to a sender and takes its files. It resolves and rejects as `send` does. */
export async function receive(options: ReceiveOptions): Promise<TransferResult> {
  checkObject(options, 'receive takes an object with from');
  return reported(options, async (stats, signal) => {
    const settings = toDialSettings(options.from, options);
    // Whoever gives one of these relies on it to keep files out, or to keep them.
    const safeguard = SAFEGUARDS.find((name) => options[name] !== undefined);
    if (safeguard && !settings.ssh) throw usage(`${safeguard} is the sender's option; receive takes it only over ssh`);
    const farOptions = (): Record<string, unknown> => {
      toSenderSettings(options);
      return pickOptions(options, FAR_SENDER_OPTIONS);
    };
    const route = await routeTo(settings, 'sender', farOptions, stats);
    const asked = settings.ssh && new AskedFor(settings.ssh.path, options.name);
    // Over ssh, whoever asks for a mirror is also the one to allow it.
    const allowDelete = options.allowDelete ?? (settings.ssh && options.mirror);
    const role = new ReceiverRole(
      { ...options, allowDelete },
      asked ? asked.isNamed : settings.password !== undefined,
      asked,
    );
    try {
      await new Dialler(role, route, settings, stats, signal).run();
    } finally {
      role.close();
    }
  });
}
