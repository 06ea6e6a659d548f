// The compact form of 256 code lengths: a token for each length or gap, itself Huffman-coded.

import { HsendError } from '../errors.js';
import { checkBytes } from './arguments.js';
import { BitReader, BitWriter } from './bits.js';
import { fillLookup, mirroredCodes } from './codes.js';
import { checkLengths, isComplete, packageMerge } from './lengths.js';
import { MAX_CODE_LENGTH, SYMBOLS } from './limits.js';

/** Tokens 1 to 11 are code lengths. Token 0 starts a gap: a run of symbols without a code. */
const GAP = 0;
const TOKENS = MAX_CODE_LENGTH + 1;
const TOKEN_LENGTH_BITS = 3;
const MAX_TOKEN_LENGTH = 7;
const MAX_GAP_EXPONENT = 7;
/** No symbol costs more than a token and one bit of a gap's size. */
export const MAX_TABLE_LENGTH: number = Math.ceil((TOKENS * TOKEN_LENGTH_BITS + SYMBOLS * (MAX_TOKEN_LENGTH + 1)) / 8);

const written = new Uint8Array(MAX_TABLE_LENGTH);
const tokenLookup = new Uint8Array(1 << MAX_TOKEN_LENGTH);

/** The compact form of `lengths`, which must be a complete code. */
export function writeTable(lengths: Uint8Array): Uint8Array {
  checkBytes(lengths, 'lengths');
  checkLengths(lengths);
  let end = SYMBOLS;
  while (lengths[end - 1] === 0) end--;

  const tokenCounts = new Uint32Array(TOKENS);
  for (let symbol = 0; symbol < end; symbol++) {
    const continuesGap = symbol > 0 && lengths[symbol] === 0 && lengths[symbol - 1] === 0;
    if (!continuesGap) tokenCounts[lengths[symbol]]++;
  }
  // A complete code needs two tokens.
  if (tokenCounts[lengths[0]] === end) tokenCounts[GAP] = 1;
  const tokenLengths = packageMerge(tokenCounts, MAX_TOKEN_LENGTH);
  const tokenCodes = mirroredCodes(tokenLengths);

  const writer = new BitWriter(written);
  for (let token = 0; token < TOKENS; token++) writer.write(tokenLengths[token], TOKEN_LENGTH_BITS);
  for (let symbol = 0; symbol < end; ) {
    const start = symbol++;
    const token = lengths[start];
    writer.write(tokenCodes[token], tokenLengths[token]);
    if (token === GAP) {
      while (lengths[symbol] === 0) symbol++;
      writeGap(writer, symbol - start);
    }
  }
  return written.slice(0, writer.finish());
}

/** The 256 code lengths of a table that takes up all of `bytes`. */
export function readTable(bytes: Uint8Array): Uint8Array {
  checkBytes(bytes, 'table');
  const lengths = new Uint8Array(SYMBOLS);
  if (readLeadingTable(bytes, lengths) < bytes.length) throw badTable('is followed by stray bytes');
  return lengths;
}

/** Reads the table that `bytes` starts with into `lengths`, and returns how many bytes it takes up. */
export function readLeadingTable(bytes: Uint8Array, lengths: Uint8Array): number {
  const reader = new BitReader(bytes);
  const fault = readLengths(reader, lengths);
  // Past the end the reader makes up zeros, and a fault found in those is not the real one.
  if (reader.position > bytes.length * 8) throw new HsendError('TRUNCATED', 'the code table is cut short');
  if (fault) throw badTable(fault);
  if (reader.read(-reader.position & 7) !== 0) throw badTable('has padding that is not zero');
  return reader.position / 8;
}

/** Reads tokens until the code is complete. Returns what is wrong, if anything. */
function readLengths(reader: BitReader, lengths: Uint8Array): string | undefined {
  const tokenLengths = new Uint8Array(TOKENS);
  for (let token = 0; token < TOKENS; token++) tokenLengths[token] = reader.read(TOKEN_LENGTH_BITS);
  if (!isComplete(tokenLengths, MAX_TOKEN_LENGTH)) return 'has an invalid token code';
  fillLookup(tokenLengths, tokenLookup);

  lengths.fill(0);
  let space = 1 << MAX_CODE_LENGTH;
  let symbol = 0;
  let afterGap = false;
  while (space > 0) {
    if (symbol >= SYMBOLS) return 'runs out of symbols before its code is complete';
    const token = tokenLookup[reader.peek(MAX_TOKEN_LENGTH)];
    reader.position += tokenLengths[token];
    if (token === GAP) {
      if (afterGap) return 'has two gaps in a row';
      symbol += readGap(reader);
    } else {
      lengths[symbol++] = token;
      space -= 1 << (MAX_CODE_LENGTH - token);
    }
    afterGap = token === GAP;
  }
  return space < 0 ? 'has more codes than its lengths allow' : undefined;
}

/** Elias gamma: the exponent in unary, then the bits below the leading one. */
function writeGap(writer: BitWriter, gap: number): void {
  const exponent = 31 - Math.clz32(gap);
  writer.write(1 << exponent, exponent + 1);
  writer.write(gap - (1 << exponent), exponent);
}

/** An exponent that is too large gives a gap that passes the last symbol. */
function readGap(reader: BitReader): number {
  for (let exponent = 0; exponent <= MAX_GAP_EXPONENT; exponent++) {
    if (reader.read(1) === 1) return (1 << exponent) + reader.read(exponent);
  }
  return SYMBOLS;
}

function badTable(fault: string): HsendError {
  return new HsendError('BAD_TABLE', `the code table ${fault}`);
}
