import { isUtf8 } from 'node:buffer';

/**
 * A name or path as raw bytes, one byte to each character. File names need not be UTF-8, and strings are cheaper
 * than buffers to cut, join and use as keys.
 */
export type ByteString = string;

/** What `node:fs` takes. */
export type Path = string | Buffer;

export const NOT_ASCII: RegExp = /[\x80-\uffff]/;
// Controls, line separators, and the marks that reorder text.
const UNPRINTABLE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;

export function toByteString(value: string | Uint8Array): ByteString {
  if (typeof value === 'string' && !NOT_ASCII.test(value)) return value;
  return Buffer.from(value).toString('latin1');
}

export function toPath(path: ByteString): Path {
  return NOT_ASCII.test(path) ? Buffer.from(path, 'latin1') : path;
}

/** Read as UTF-8, with U+FFFD for bytes that are not. */
export function toText(name: ByteString): string {
  return toPath(name).toString();
}

export function isText(name: ByteString): boolean {
  return !NOT_ASCII.test(name) || isUtf8(Buffer.from(name, 'latin1'));
}

/** Text from a peer or a file system, with all that could steer a terminal written as `\uXXXX`. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function showName(name: ByteString): string {
  if (isText(name)) return printable(toText(name));
  return printable(name.replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`));
}
