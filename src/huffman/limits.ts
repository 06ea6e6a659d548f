/** Symbols are bytes. */
export const SYMBOLS = 256;

/** The longest code, in bits. Five such codes fit in one unaligned 64-bit load. */
export const MAX_CODE_LENGTH = 11;

/** The most decoded bytes of one block. */
export const BLOCK_SIZE: number = 128 * 1024;
