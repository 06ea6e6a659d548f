// What the near end of a transfer over ssh may ask of the far one, and the far end's answer.
import { homedir } from 'node:os';
import { type ByteString, toByteString, toExactText } from '../common/byte-strings.js';
import { usage } from '../common/option-checks.js';
import type { Request } from '../wire/request.js';

/** The options among `options` that `names` lists. */
export function pickOptions(options: object, names: object): Record<string, unknown> {
  return Object.fromEntries(Object.entries(options).filter(([name]) => Object.hasOwn(names, name)));
}

/** The request's options. One that is not known may be a safeguard, so it is never ignored. */
export function requestedOptions<T>({ options }: Request, names: Record<keyof T, true>): T {
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(names, name));
  if (unknown) throw usage(`this version has no option ${unknown}; upgrade hsend there`);
  return options as T;
}

/** No shell has read the path, so its `~` is expanded here. */
export function requestedPath({ path }: Request): string {
  const expanded: ByteString = (path || '~').replace(/^~(?=\/|$)/, () => toByteString(homedir()));
  return toExactText(expanded);
}
