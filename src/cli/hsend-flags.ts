import { type Command, Option } from 'commander';
import { CODEC_CHOICES } from '../codec/policy.js';
import { collect, newCommand, parseNumber } from './command.js';
import { addSharedFlags } from './shared-flags.js';

const EXAMPLES = `
Examples:
  hsend laptop report.pdf photos/          to the hrecv on "laptop", port 4833
  hsend '[::1]:9000' src --exclude '*.log'
  pg_dump shop | hsend vault - --name shop.sql
  HSEND_SECRET=... hsend example.org backup.tar

Exit codes: 0 the receiver holds the exact bytes, 1 bug, 2 usage, 3 network,
4 refused, 5 damaged data, 6 some files were not stored, 130 or 143 a signal.`;

export function hsendCommand(): Command {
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

  return addSharedFlags(command);
}
