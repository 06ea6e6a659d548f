import { fsync } from 'node:fs';
import { getSystemErrorMap, promisify } from 'node:util';
import { HsendError } from '../errors.js';

export const fsyncAsync: (fd: number) => Promise<void> = promisify(fsync);

/** Whether a system call failed, as opposed to our own code. */
export function isSystemError(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).syscall !== undefined;
}

/** The `ENOENT`-style code of a failed system call, if that is what `error` is. */
export function systemCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** The cause alone. Node's own message holds local paths, which a peer should not see. */
export function systemReason(error: unknown): string {
  const known = getSystemErrorMap().get((error as NodeJS.ErrnoException | undefined)?.errno ?? 0);
  if (known) return `${known[1]} (${known[0]})`;
  return error instanceof Error ? error.message : String(error);
}

export function unreadable(cause: unknown): HsendError {
  return new HsendError('UNREADABLE', `cannot read it: ${systemReason(cause)}`, { cause });
}

/** The error for a failed write to standard output, or to a stream in its place. */
export function outputFailure(cause: unknown): HsendError {
  return ['EPIPE', 'EOF', 'ECONNRESET', 'ERR_STREAM_DESTROYED'].includes(systemCode(cause) ?? '')
    ? new HsendError('OUTPUT_CLOSED', 'the reader of its output stopped before the end', { cause })
    : new HsendError('WRITE_FAILED', `cannot write the output: ${systemReason(cause)}`, { cause });
}

/** For clean-up and other calls whose failure changes nothing: the result, or undefined if the system refused. */
export function attempt<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch (error) {
    if (!isSystemError(error)) throw error;
    return undefined;
  }
}
