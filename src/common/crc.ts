import zlib from 'node:zlib';
import { runtimeFault } from './runtime.js';

// Imported by name, it would be a SyntaxError that does not say which Node is needed.
const fault = runtimeFault();
if (fault) throw new Error(fault);

export const crc32: (data: Uint8Array, earlier?: number) => number = zlib.crc32;
