// The kernel's exports, which ../wasm.ts drives.

export { count } from './count';
export { findLengths } from './lengths';
export { BEST_LENGTHS, CODED, COUNTS, LENGTHS, PLAIN, SEGMENT_ENDS } from './memory';
export { pack } from './pack';
export { unpack } from './unpack';
