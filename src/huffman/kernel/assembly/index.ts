// The kernel's exports, which ../wasm.ts drives.

export { count } from './count';
export { codedBits, findLengths } from './lengths';
export { BEST_LENGTHS, CODED, COUNTS, LENGTHS, PLAIN, SEGMENT_ENDS, TABLE } from './memory';
export { pack } from './pack';
export { readTable, writeTable } from './table';
export { unpack } from './unpack';
