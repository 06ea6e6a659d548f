import type { ByteString } from '../common/byte-strings.js';
import { MAX_DEPTH, MAX_NAME } from './limits.js';

/** What keeps `name` from being a relative path below the receiver's folder on any platform, if anything. */
export function pathFault(name: ByteString): string | undefined {
  if (name === '') return 'the name is empty';
  if (name.length > MAX_NAME) return `the name is longer than ${MAX_NAME} bytes`;
  if (name.includes('\0')) return 'the name has a NUL byte';
  if (name.startsWith('/')) return 'the name is an absolute path';
  if (/(^|\/)\.{0,2}(\/|$)/.test(name)) return 'the name has an empty, "." or ".." component';
  if (name.length > MAX_DEPTH && name.split('/').length > MAX_DEPTH)
    return `the name is over ${MAX_DEPTH} folders deep`;
  return undefined;
}
