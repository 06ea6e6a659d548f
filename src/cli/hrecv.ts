import { type ListenOptions, listen } from '../api/listen.js';
import { printable } from '../common/byte-strings.js';
import { DEFAULT_PORT, showAddress } from '../common/option-checks.js';
import type { ListeningEvent } from '../events.js';
import { runCommand } from './command.js';
import { hrecvCommand } from './hrecv-flags.js';
import { Reporter } from './reporter.js';
import type { SharedFlags } from './shared-flags.js';
import { standardOutput } from './stdout.js';

type Flags = SharedFlags & Omit<ListenOptions, 'stdout' | 'allow'> & { stdout?: boolean; allow?: string[] };

const EXIT_GRACE_MS = 1000;
const reporter = new Reporter('hrecv', 'Received');

/** For a line that is pasted into a shell. */
function quote(word: string): string {
  if (process.platform === 'win32') return word.includes(' ') ? `"${word}"` : word;
  return /^[\w%+,./:=@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function announce({ port, addresses, dir, secret, pairingCode }: ListeningEvent, flags: Flags): void {
  const { allow, secretFile, bind } = flags;
  const listed = allow?.includes('any') ? 'anyone' : allow?.join(', ');
  const isLocal = /^(127\.[\d.]+|\[?::1\]?|localhost)$/i.test(bind ?? '');
  const who = listed ?? (isLocal ? 'this machine' : 'private networks');
  const access = secret
    ? `Encrypted: a sender needs the ${pairingCode ? 'pairing code' : 'secret'}${allow ? ` and an address in ${who}` : ''}.`
    : `Open to ${who} with no secret, and not encrypted; see --pair.`;
  const host = port === DEFAULT_PORT ? addresses[0] : showAddress(addresses[0], port);
  const lead = pairingCode ? `HSEND_SECRET=${pairingCode} ` : secret && !secretFile ? 'HSEND_SECRET=... ' : '';
  const flag = secretFile ? `--secret-file ${quote(printable(secretFile))} ` : '';
  reporter.say(
    `Listening on port ${port}; ${dir ? `files go to ${printable(dir)}` : 'one file goes to standard output'}`,
  );
  reporter.say(access);
  // Nobody could send without it, so even --quiet shows it.
  if (pairingCode) reporter.say(`Pairing code: ${pairingCode}`, true);
  reporter.say(`On the other machine:  ${lead}hsend ${flag}${quote(host)} FILE`);
}

async function main(signal: AbortSignal): Promise<void> {
  const command = hrecvCommand().parse();
  const flags = command.opts<Flags>();
  reporter.configure(flags);
  const receiver = await listen({
    ...flags,
    port: command.processedArgs[0],
    bind: flags.bind ?? 'any',
    stdout: flags.stdout ? standardOutput() : undefined,
    secret: flags.pair || flags.secretFile !== undefined ? undefined : process.env.HSEND_SECRET,
    signal,
    onEvent: (event) => {
      reporter.event(event);
      if (event.event === 'listening') announce(event, flags);
    },
  });
  const error = await receiver.closed;
  // A write to a reader that has stopped reading would keep the process alive.
  if (error && flags.stdout) setTimeout(() => process.exit(), EXIT_GRACE_MS).unref();
  if (error) throw error;
}

void runCommand('hrecv', main, (error) => reporter.failed(error));
