// What a receiver could not do, though every entry is whole.
import { printable, toByteString, toText } from '../common/byte-strings.js';
import { FieldReader, FieldWriter } from './fields.js';
import { MAX_NAME } from './limits.js';

export function encodeWarning(message: string): Buffer {
  return new FieldWriter().string(toByteString(message)).finish();
}

export function decodeWarning(payload: Buffer): string {
  return printable(toText(new FieldReader(payload).string('a warning', MAX_NAME)));
}
