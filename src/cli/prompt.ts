import { openSync } from 'node:fs';
import { Writable } from 'node:stream';
import { isatty, ReadStream } from 'node:tty';
import { attempt } from '../common/system.js';
import { HsendError } from '../errors.js';

/** Reads a line from the terminal without showing it. With `stdinIsData`, the keyboard is reached another way. */
export function secretPrompt(
  question: string,
  stdinIsData: boolean,
  signal: AbortSignal,
): (() => Promise<string>) | undefined {
  // A script's standard input is left alone, and so is a script that nobody is watching.
  if (!process.stderr.isTTY || (!stdinIsData && !isatty(0))) return undefined;
  return async () => {
    const { createInterface } = await import('node:readline');
    const fd = attempt(() => openSync(process.platform === 'win32' ? '\\\\.\\CONIN$' : '/dev/tty', 'r+'));
    if (fd === undefined && !isatty(0)) throw noSecret();
    const input = fd === undefined ? process.stdin : new ReadStream(fd);
    const output = new Writable({ write: (_chunk, _encoding, done): void => done() });
    const lines = createInterface({ input, output, terminal: true, signal });
    process.stderr.write(question);
    try {
      return await new Promise<string>((resolve, reject) => {
        lines.once('line', resolve).once('close', () => reject(noSecret()));
        lines.once('SIGINT', () => process.emit('SIGINT', 'SIGINT'));
      });
    } finally {
      lines.close();
      if (fd !== undefined) input.destroy();
      process.stderr.write('\n');
    }
  };
}

function noSecret(): HsendError {
  return new HsendError(
    'SECRET_REQUIRED',
    'the other end needs a secret; type it, or use HSEND_SECRET or --secret-file',
  );
}
