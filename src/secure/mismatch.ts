import { isUtf8 } from 'node:buffer';
import { type HsendError, withNote } from '../errors.js';

/** An editor's legacy encoding is the likeliest reason for two secrets that look alike to differ. */
export function explainMismatch(error: HsendError, password: Buffer | undefined): HsendError {
  if (error.code !== 'SECRET_MISMATCH' || !password || isUtf8(password)) return error;
  return withNote(error, "this end's secret file is not UTF-8; if it is text, save it as UTF-8");
}
