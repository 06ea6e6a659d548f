import { type Command, Option } from 'commander';
import { newCommand, parseNumber } from './command.js';
import { addGroup, addSharedFlags, diallingFlags, listeningFlags, receiverFlags, senderFlags } from './shared-flags.js';

const EXAMPLES = `
Over ssh it takes hsend's flags too, such as --exclude and --limit-rate.

Examples:
  hrecv                                    store files here, on port 4833
  hrecv --pair                             one private transfer, with a code
  hrecv --from server                      fetch from hsend --listen
  hrecv --from me@server:logs              fetch the folder "logs" over ssh
  hrecv --stdout 9000 | tar x

Exit codes, with --once or --from: 0 all verified, 1 bug, 2 usage, 3 network,
4 refused, 5 damaged data, 6 some files were not stored, 130 or 143 a signal.`;

export function servingFlags(): Option[] {
  const limit = new Option('--max-connections <n>', 'transfers at one time (default: 256)').argParser(parseNumber);
  return [...listeningFlags(), limit];
}

export function hrecvCommand(): Command {
  const command = newCommand('hrecv', 'Receive files from hsend, from many senders at once, until stopped.', EXAMPLES)
    .usage('[options] [port]\n       hrecv [options] --from <host[:port] | [user@]host:path>')
    .argument('[port]', 'the port to listen on; 0 picks a free one (default: 4833)', parseNumber);
  addGroup(command, 'Storing:', [
    new Option('-d, --dir <folder>', 'where files go; made if missing (default: the current folder)'),
    new Option('--stdout', "write one file's bytes to standard output; implies --once"),
    ...receiverFlags(),
  ]);
  addGroup(command, 'Listening:', [
    new Option('--once', 'exit after one transfer, with its exit code'),
    ...servingFlags(),
  ]);
  addGroup(command, 'Fetching:', [
    new Option('--from <host>', 'connect to hsend --listen, or fetch host:path over ssh'),
    ...diallingFlags(),
  ]);
  return addSharedFlags(command, senderFlags());
}
