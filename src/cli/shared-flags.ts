// The flags of hsend and hrecv, by the job that they belong to. Each command can have several of these jobs.
import { type Command, Option } from 'commander';
import { CODEC_CHOICES } from '../codec/policy.js';
import { usage } from '../common/option-checks.js';
import { CONFLICT_POLICIES } from '../receive/receive-options.js';
import { collect, parseNumber } from './command.js';

export interface SharedFlags {
  secretFile?: string;
  timeout?: number;
  json?: boolean;
  quiet?: boolean;
  verbose?: boolean;
  /** This process is the far end of a transfer over ssh. */
  stdio?: boolean;
}

function flag<T>(names: string, help: string, parse?: (text: string, earlier: T) => T): Option {
  return parse ? new Option(names, help).argParser(parse) : new Option(names, help);
}

export function choosingFlags(): Option[] {
  return [
    flag('--name <name>', 'the name that one path, or "-", arrives under'),
    flag('--exclude <pattern>', 'leave out what matches, in gitignore syntax; repeatable', collect),
    flag('-L, --follow-links', 'send what links point to'),
    flag('--growing', 'send a file that is being appended to, such as a log, as far as it went at first'),
  ];
}

export function speedFlags(): Option[] {
  return [
    flag('--codec <codec>', 'how to compress (default: auto)').choices(CODEC_CHOICES),
    flag('--whole', 'send changed files whole, never as deltas'),
    flag('--limit-rate <size>', 'wire bytes a second, such as 500k or 10M'),
  ];
}

export function againFlags(): Option[] {
  return [
    flag('--quick', 'trust remembered checksums for files that have not changed'),
    flag('--mirror', 'in each folder sent, delete what the source does not have; needs hrecv --allow-delete'),
    flag('--max-delete <n>', 'delete nothing if more would go (default: half of what is there, or 10)', parseNumber),
    flag('--preview', 'connect, list what would be sent, replaced and deleted, and change nothing'),
  ];
}

/** Every flag of the sending side, which hrecv takes too where it starts that side over ssh. */
export function senderFlags(): Option[] {
  return [...choosingFlags(), ...againFlags(), ...speedFlags()];
}

/** The flags of the receiving side that hsend takes too where it starts that side over ssh. */
export function receiverFlags(): Option[] {
  return [
    flag('--on-conflict <policy>', 'when a different file has the name (default: fail)').choices(CONFLICT_POLICIES),
    flag('--max-size <size>', 'the most that one transfer may store, such as 10GB'),
    flag('--fsync', 'confirm a file only once it is on disk'),
    flag('--allow-delete', 'let a sender delete files here with --mirror'),
  ];
}

export function listeningFlags(): Option[] {
  return [
    flag('--pair', 'print a one-time code and require it, for one transfer'),
    flag('--bind <address>', 'the address to listen on (default: every interface)'),
    flag(
      '--allow <cidr>',
      'who may connect, or "any"; repeatable (default: private networks; with a secret, any)',
      collect,
    ),
  ];
}

export function diallingFlags(): Option[] {
  return [
    flag('--wait <seconds>', 'keep trying until the other end is up', parseNumber),
    flag('--retries <n>', 'times to resume after a lost connection (default: 3)', parseNumber),
    flag('--connections <n>', 'the most for one transfer (default: as many as measure faster, up to 8)', parseNumber),
    flag('--ssh-command <command>', "in place of ssh, such as 'ssh -p 2222'"),
    flag('--remote-command <command>', 'how to start the other end over ssh'),
  ];
}

export function addGroup(command: Command, heading: string, options: Option[]): void {
  for (const option of options) command.addOption(option.helpGroup(heading));
}

/** `farFlags` are those of the other command. */
export function addSharedFlags(command: Command, farFlags: Option[]): Command {
  addGroup(command, 'Any connection:', [
    flag('-p, --port <n>', 'the port, where no other is given (default: 4833)', parseNumber),
    flag('--secret-file <path>', 'a file with a shared secret or pairing code, or "-"; or set HSEND_SECRET'),
    flag('--timeout <seconds>', 'give up on a silent peer (default: 60)', parseNumber),
  ]);
  addGroup(command, 'Output:', [
    flag('--json', 'print one JSON event a line'),
    flag('-q, --quiet', 'print errors only'),
    flag('-v, --verbose', 'print a line for each file'),
  ]);
  for (const option of [...farFlags, flag('--stdio', 'be the far end of ssh')]) command.addOption(option.hideHelp());
  return command;
}

/** Throws if any of `options` was given. A flag that would do nothing may be a safeguard that the user relies on. */
export function refuseFlags(flags: object, options: Option[], reason: string): void {
  const given = options.find((option) => option.attributeName() in flags);
  if (given) throw usage(`'${given.long}' ${reason}`);
}
