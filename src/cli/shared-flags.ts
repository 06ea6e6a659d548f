// The flags that both hsend and hrecv take.
import type { Command } from 'commander';
import { parseNumber } from './command.js';

export interface SharedFlags {
  secretFile?: string;
  timeout?: number;
  json?: boolean;
  quiet?: boolean;
  verbose?: boolean;
}

export function addSharedFlags(command: Command): Command {
  return command
    .option('--secret-file <path>', 'a file with a shared secret or pairing code; or set HSEND_SECRET')
    .option('--timeout <seconds>', 'give up on a silent peer (default: 60)', parseNumber)
    .option('--json', 'print one JSON event a line')
    .option('-q, --quiet', 'print errors only')
    .option('-v, --verbose', 'print a line for each file');
}
