// Where a command gets its secret from: a file, standard input, the environment, or the keyboard.
import { existsSync } from 'node:fs';
import { usage } from '../common/option-checks.js';
import type { DialOptions } from '../connect/connect-options.js';
import { secretPrompt } from './prompt.js';

type SecretOptions = Pick<DialOptions, 'secret' | 'secretFile' | 'askSecret' | 'askAgain'>;

/** `hasOtherMeans` is for ssh and for a pairing code, beside which a secret in the environment is not meant. */
export async function secretOptions(
  secretFile: string | undefined,
  hasOtherMeans: boolean,
  stdinIsData: boolean,
  signal: AbortSignal,
): Promise<SecretOptions> {
  if (secretFile === '-' && !existsSync(secretFile)) {
    if (stdinIsData) throw usage('standard input cannot bring both the secret and the content; use HSEND_SECRET');
    return { secretFile: undefined, secret: Buffer.concat(await process.stdin.toArray({ signal })) };
  }
  return {
    secretFile,
    secret: hasOtherMeans || secretFile !== undefined ? undefined : process.env.HSEND_SECRET,
    askSecret: secretPrompt('Secret or pairing code: ', stdinIsData, signal),
    askAgain: secretPrompt('That is not it. Secret or pairing code: ', stdinIsData, signal),
  };
}
