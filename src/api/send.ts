import { checkObject, checkTypes } from '../common/option-checks.js';
import { type DialOptions, toDialSettings } from '../connect/connect-options.js';
import { Dialler } from '../connect/dialler.js';
import type { TransferResult } from '../events.js';
import type { SenderOptions } from '../send/send-options.js';
import { SenderRole } from '../send/sender-role.js';
import { reported } from './reported.js';

export interface SendOptions extends SenderOptions, DialOptions {
  /** A name or an address, with or without a port: `example.org`, `10.0.0.2:9000`, `::1`, `[::1]:9000`. */
  host: string;
  /** Report an `offer` event for each entry, and connect to nothing. */
  dryRun?: boolean;
}

/**
 * Sends files, folders, bytes or streams. It resolves only if the receiver has confirmed every one, and otherwise
 * rejects with an `HsendError`. Streams among the sources are destroyed when it ends.
 */
export async function send(options: SendOptions): Promise<TransferResult> {
  checkObject(options, 'send takes an object with host and sources');
  return reported(options, async (stats, signal) => {
    const role = new SenderRole(options);
    try {
      checkTypes(options, { dryRun: 'boolean' });
      const settings = toDialSettings(options.host, options);
      await role.open();
      await (options.dryRun ? role.list(stats, signal) : new Dialler(role, settings, stats, signal).run());
    } finally {
      role.close();
    }
  });
}
