import { type Command, Option } from 'commander';
import { newCommand } from './command.js';
import {
  addGroup,
  addSharedFlags,
  againFlags,
  choosingFlags,
  diallingFlags,
  listeningFlags,
  receiverFlags,
  speedFlags,
} from './shared-flags.js';

const EXAMPLES = `
Over ssh it takes hrecv's flags too, such as --on-conflict and --fsync.

Examples:
  hsend laptop report.pdf photos/          to the hrecv on "laptop", port 4833
  hsend me@server:backup photos/           over ssh, into the folder "backup"
  hsend --listen --pair photos/            for hrecv --from to fetch
  pg_dump shop | hsend vault - --name shop.sql

Exit codes: 0 the receiver holds the exact bytes, 1 bug, 2 usage, 3 network,
4 refused, 5 damaged data, 6 some files were not stored, 130 or 143 a signal.`;

export function hsendCommand(): Command {
  const command = newCommand('hsend', 'Send files, folders or standard input, compressed and verified.', EXAMPLES)
    .usage(
      [
        '[options] <host[:port]> <path...>',
        '       hsend [options] <[user@]host:folder> <path...>',
        '       hsend [options] --listen <path...>',
      ].join('\n'),
    )
    .argument('[host]', 'where hrecv listens, or a folder to reach over ssh')
    .argument('[path...]', 'files and folders; "-" is standard input');
  addGroup(command, 'What to send:', [
    ...choosingFlags(),
    new Option('--dry-run', 'list what would be offered; connect to nothing'),
  ]);
  addGroup(command, 'Sending again:', againFlags());
  addGroup(command, 'Speed:', speedFlags());
  addGroup(command, 'Connecting:', diallingFlags());
  addGroup(command, 'Listening:', [
    new Option('--listen', 'wait for one hrecv --from to take the paths'),
    ...listeningFlags(),
  ]);
  return addSharedFlags(command, receiverFlags());
}
