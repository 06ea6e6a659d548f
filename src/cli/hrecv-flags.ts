import { type Command, Option } from 'commander';
import { CONFLICT_POLICIES } from '../receive/receive-options.js';
import { collect, newCommand, parseNumber } from './command.js';
import { addSharedFlags } from './shared-flags.js';

const EXAMPLES = `
Examples:
  hrecv                                    store files here, on port 4833
  hrecv --pair                             one private transfer, with a code
  hrecv --stdout 9000 | tar x
  hrecv -d /srv/inbox --secret-file /etc/hsend.secret --max-size 50GB

Exit codes, with --once: 0 all verified, 1 bug, 2 usage, 3 network, 4 refused,
5 damaged data, 6 some files were not stored. A signal gives 130 or 143.`;

export function hrecvCommand(): Command {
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

  return addSharedFlags(command);
}
