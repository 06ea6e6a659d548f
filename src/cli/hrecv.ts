import { Option } from 'commander';
import { printable } from '../common/byte-strings.js';
import { DEFAULT_PORT, showAddress } from '../common/option-checks.js';
import type { ListeningEvent } from '../events.js';
import { listen } from '../receive/index.js';
import { CONFLICT_POLICIES, type ListenOptions } from '../receive/receive-options.js';
import { collect, newCommand, parseNumber, runCommand } from './command.js';
import { addSharedFlags, Reporter, type SharedFlags } from './reporter.js';
import { standardOutput } from './stdout.js';

type Flags = SharedFlags & Omit<ListenOptions, 'stdout' | 'allow'> & { stdout?: boolean; allow?: string[] };

const EXIT_GRACE_MS = 1000;
const EXAMPLES = `
Examples:
  hrecv                                    store files here, on port 4833
  hrecv --pair                             one private transfer, with a code
  hrecv --stdout 9000 | tar x
  hrecv -d /srv/inbox --secret-file /etc/hsend.secret --max-size 50GB

Exit codes, with --once: 0 all verified, 1 bug, 2 usage, 3 network, 4 refused,
5 damaged data, 6 some files were not stored. A signal gives 130 or 143.`;

const command = newCommand('hrecv', 'Receive files from hsend, from many senders at once, until stopped.', EXAMPLES)
  .argument('[port]', 'the port to listen on; 0 picks a free one (default: 4833)', parseNumber)
  .option('-d, --dir <folder>', 'where files go; made if missing (default: the current folder)')
  .option('--bind <address>', 'the address to listen on (default: every interface)')
  .option('--once', 'exit after one transfer, with its exit code')
  .option('--stdout', "write one file's bytes to standard output; implies --once")
  .addOption(
    new Option('--on-conflict <policy>', 'when a different file has the name (default: fail)').choices(
      CONFLICT_POLICIES,
    ),
  )
  .option('--max-size <size>', 'the most that one transfer may store, such as 10GB')
  .option('--max-connections <n>', 'transfers at one time (default: 256)', parseNumber)
  .option('--fsync', 'confirm a file only once it is on disk')
  .option(
    '--allow <cidr>',
    'who may connect, or "any"; repeatable (default: private networks; with a secret, any)',
    collect,
  )
  .option('--pair', 'print a one-time code and require it; implies --once');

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
  const flags = addSharedFlags(command).parse().opts<Flags>();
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
