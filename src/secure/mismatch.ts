import { isUtf8 } from 'node:buffer';
import { type HsendError, withNote } from '../errors.js';

/** An editor's legacy encoding is the likeliest reason for two secrets that look alike to differ. */
export function explainMismatch(error: HsendError, password: Buffer | undefined): HsendError {
  if (error.code !== 'SECRET_MISMATCH' || !password) return error;
  if (!isUtf8(password)) return withNote(error, "this end's secret file is not UTF-8; if it is text, save it as UTF-8");
  // Node puts this in place of such bytes in the environment, and in what is typed.
  return password.includes('\ufffd') ? withNote(error, "this end's secret was not given as UTF-8") : error;
}
