// Shortens a message to 300 words of 16 bytes with the same CRC-32, by XOR alone.
//
// The CRC's polynomial divides x^300 + x^155 + x^117 + x^89 + 1, and so also that to the power of 128, in which each x
// stands for a word. So a word may be dropped if it is added to those that come 145, 183, 211 and 300 words later.

const WORD: u32 = 16;
const LAG_A: u32 = 145 * WORD;
const LAG_B: u32 = 183 * WORD;
const LAG_C: u32 = 211 * WORD;
/** Also the length of the words that were dropped last, which are kept just before INPUT. */
export const REST: u32 = 300 * WORD;
export const MAX_INPUT: u32 = 16 * 1024;
const DROPPED: u32 = 1344;
export const INPUT: u32 = DROPPED + REST;

if (memory.grow(1) < 0) unreachable();

/** `earlier` is the CRC-32 of what came before the message. */
export function start(earlier: u32): void {
  memory.fill(DROPPED, 0, REST);
  // From here it is added to the first word, and to no other.
  store<u32>(DROPPED, ~earlier);
}

/** Drops `length` bytes at INPUT, which are a multiple of four words. */
export function drop(length: u32): void {
  for (let at: u32 = 0; at < length; at += 4 * WORD) {
    inline.always(addDropped(at));
    inline.always(addDropped(at + WORD));
    inline.always(addDropped(at + 2 * WORD));
    inline.always(addDropped(at + 3 * WORD));
  }
  memory.copy(DROPPED, DROPPED + length, REST);
}

/** Adds what is still owed to the message's last REST bytes or more, at INPUT. */
export function finish(): void {
  addLast(LAG_A);
  addLast(LAG_B);
  addLast(LAG_C);
  addLast(REST);
}

function addDropped(at: u32): void {
  const near = v128.xor(v128.load(at, INPUT - LAG_A), v128.load(at, INPUT - LAG_B));
  const far = v128.xor(v128.load(at, INPUT - LAG_C), v128.load(at, DROPPED));
  v128.store(at, v128.xor(v128.load(at, INPUT), v128.xor(near, far)), INPUT);
}

function addLast(lag: u32): void {
  for (let at = INPUT; at < INPUT + lag; at += WORD) v128.store(at, v128.xor(v128.load(at), v128.load(at - lag)));
}
