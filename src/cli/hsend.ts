import { isatty } from 'node:tty';
import { type SendOptions, send } from '../api/send.js';
import { usage } from '../common/option-checks.js';
import type { Source } from '../send/sources.js';
import { exactArgument, runCommand } from './command.js';
import { checkOrder } from './hints.js';
import { hsendCommand } from './hsend-flags.js';
import { secretPrompt } from './prompt.js';
import { Reporter } from './reporter.js';
import type { SharedFlags } from './shared-flags.js';
import { standardInput } from './stdin.js';

const reporter = new Reporter('hsend', 'Sent');

async function main(signal: AbortSignal): Promise<void> {
  const command = hsendCommand().parse();
  const flags = command.opts<SharedFlags & Partial<SendOptions> & { name?: string }>();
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
