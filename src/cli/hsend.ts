import { isatty } from 'node:tty';
import { type SendOptions, send } from '../api/send.js';
import { runCommand } from './command.js';
import { checkOrder } from './hints.js';
import { hsendCommand } from './hsend-flags.js';
import { isStandardInput, toSources } from './paths.js';
import { secretPrompt } from './prompt.js';
import { Reporter } from './reporter.js';
import type { SharedFlags } from './shared-flags.js';

const reporter = new Reporter('hsend', 'Sent');

async function main(signal: AbortSignal): Promise<void> {
  const command = hsendCommand().parse();
  const flags = command.opts<SharedFlags & Partial<SendOptions> & { name?: string }>();
  const [host, paths] = command.processedArgs as [string, string[]];
  reporter.configure(flags);
  checkOrder(host, paths);
  const sources = toSources(paths, flags.followLinks);
  const readsInput = paths.some(isStandardInput);
  if (readsInput && isatty(0)) reporter.say('Reading from the terminal; end with Ctrl-D.');
  await send({
    ...flags,
    host,
    sources,
    secret: flags.secretFile === undefined ? process.env.HSEND_SECRET : undefined,
    askSecret: secretPrompt(readsInput, signal),
    signal,
    onEvent: reporter.event,
  });
}

void runCommand('hsend', main, (error) => reporter.failed(error));
