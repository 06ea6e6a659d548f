// hsend/huffman: the bare codec and each of its stages, with no I/O or checksums.

export { type ErrorCode, HsendError } from '../errors.js';
export { decode, encode, maxEncodedLength } from './codec.js';
export { canonicalCodes } from './codes.js';
export { countBytes } from './counts.js';
export { codedBits, codeLengths } from './lengths.js';
export { BLOCK_SIZE, MAX_CODE_LENGTH } from './limits.js';
export { readTable, writeTable } from './table.js';
export { type Branch, buildTree, type Leaf, type Tree, type TreeNode } from './tree.js';
