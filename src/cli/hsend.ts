import { isatty } from 'node:tty';
import { Option } from 'commander';
import { CODEC_CHOICES } from '../codec/policy.js';
import { usage } from '../common/option-checks.js';
import { send } from '../send/index.js';
import type { SendOptions } from '../send/send-options.js';
import type { Source } from '../send/sources.js';
import { collect, exactArgument, newCommand, parseNumber, runCommand } from './command.js';
import { checkOrder } from './hints.js';
import { secretPrompt } from './prompt.js';
import { addSharedFlags, Reporter, type SharedFlags } from './reporter.js';
import { standardInput } from './stdin.js';

const EXAMPLES = `
Examples:
  hsend laptop report.pdf photos/          to the hrecv on "laptop", port 4833
  hsend '[::1]:9000' src --exclude '*.log'
  pg_dump shop | hsend vault - --name shop.sql
  HSEND_SECRET=... hsend example.org backup.tar

Exit codes: 0 the receiver holds the exact bytes, 1 bug, 2 usage, 3 network,
4 refused, 5 damaged data, 6 some files were not stored, 130 or 143 a signal.`;

const command = newCommand(
  'hsend',
  'Send files, folders or standard input to an hrecv, compressed and verified.',
  EXAMPLES,
)
  .usage('[options] <host[:port]> <path...>')
  .argument('<host>', 'a name or address, with a port if it is not 4833')
  .argument('<path...>', 'files and folders; "-" is standard input')
  .option('-p, --port <n>', 'the port, where the host has none', parseNumber)
  .option('--name <name>', 'the name that one path, or "-", arrives under')
  .addOption(new Option('--codec <codec>', 'how to compress (default: auto)').choices(CODEC_CHOICES))
  .option('--exclude <pattern>', 'leave out what matches, in gitignore syntax; repeatable', collect)
  .option('-L, --follow-links', 'send what links point to')
  .option('--limit-rate <size>', 'wire bytes a second, such as 500k or 10M')
  .option('--wait <seconds>', 'keep trying until the receiver is up', parseNumber)
  .option('--retries <n>', 'times to resume after a lost connection (default: 3)', parseNumber)
  .option('--dry-run', 'list what would be offered; connect to nothing');

const reporter = new Reporter('hsend', 'Sent');

async function main(signal: AbortSignal): Promise<void> {
  const flags = addSharedFlags(command).parse().opts<SharedFlags & Partial<SendOptions> & { name?: string }>();
  const [host, paths] = command.processedArgs as [string, string[]];
  reporter.configure(flags);
  if (paths.filter((path) => path === '-').length > 1) throw usage('"-" can be given only once');
  const exactPaths = paths.map(exactArgument);
  checkOrder(host, exactPaths);
  const toSource = (path: string | Buffer): Source =>
    path === '-' ? { name: 'stdin', data: standardInput() } : { path };
  if (paths.includes('-') && isatty(0)) reporter.say('Reading from the terminal; end with Ctrl-D.');
  await send({
    ...flags,
    host,
    sources: exactPaths.map(toSource),
    name: flags.name === undefined ? undefined : exactArgument(flags.name),
    secret: flags.secretFile === undefined ? process.env.HSEND_SECRET : undefined,
    askSecret: secretPrompt(paths.includes('-'), signal),
    signal,
    onEvent: reporter.event,
  });
}

void runCommand('hsend', main, (error) => reporter.failed(error));
