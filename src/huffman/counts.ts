import { checkBytes } from './arguments.js';
import { SYMBOLS } from './limits.js';

const SAMPLE_RUNS = 32;
const SAMPLE_RUN_LENGTH = 128;
const MIN_SAMPLED_SIZE = 32 * 1024;
/** Uniform bytes score 255, give or take 23. A full sample at the limit promises a gain of about 0.3%. */
const CHI_SQUARED_LIMIT = 400;

const sampleCounts = new Uint16Array(SYMBOLS);

/** How often each of the 256 byte values occurs. */
export function countBytes(bytes: Uint8Array): Uint32Array {
  checkBytes(bytes, 'bytes');
  const counts = new Uint32Array(SYMBOLS);
  for (let i = 0; i < bytes.length; i++) counts[bytes[i]]++;
  return counts;
}

/** Whether a sample of a large block is so evenly spread that counting the rest would be wasted. */
export function looksRandom(block: Uint8Array): boolean {
  if (block.length < MIN_SAMPLED_SIZE) return false;
  // A stride that also spans the last run is no power of two, so it does not keep step with pages or records.
  const stride = Math.floor((block.length - SAMPLE_RUN_LENGTH) / (SAMPLE_RUNS - 1));
  sampleCounts.fill(0);
  let equalPairs = 0;
  for (let run = 0; run < SAMPLE_RUNS; run++) {
    const start = run * stride;
    for (let i = start; i < start + SAMPLE_RUN_LENGTH; i++) equalPairs += sampleCounts[block[i]]++;
    const sampled = (run + 1) * SAMPLE_RUN_LENGTH;
    const chiSquared = (SYMBOLS * (2 * equalPairs + sampled)) / sampled - sampled;
    if (chiSquared > CHI_SQUARED_LIMIT) return false;
  }
  return true;
}

/** The symbols that occur, rarest first, and in order of value among equals. */
export function symbolsByCount(counts: ArrayLike<number>): number[] {
  const symbols: number[] = [];
  for (let symbol = 0; symbol < counts.length; symbol++) {
    if (counts[symbol] > 0) symbols.push(symbol);
  }
  return symbols.sort((a, b) => counts[a] - counts[b]);
}
