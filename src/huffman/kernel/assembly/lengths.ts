// Package-merge, as in ../../lengths.ts and with the same ties, but with few branches that depend on the counts.

import { BEST_LENGTHS, COUNTS, LENGTHS, MAX_CODE_LENGTH, SYMBOLS } from './memory';
import { sumLanes } from './simd';
import { endList, LIST_SIZE, SORT_END, SORTED_KEYS, sortSymbols } from './sort';

/** Items are weight << 1, plus 1 for a package. So a leaf wins a tie, and a merged list shows which is which. */
const LEAVES: u32 = SORT_END;
/** Each level, deepest first, has a merged list and then the packages that pair it up. */
const LEVELS: u32 = LEAVES + LIST_SIZE;
const PACKAGES: u32 = 2 * LIST_SIZE;
const LEVEL_SIZE: u32 = 3 * LIST_SIZE;

/** Fills BEST_LENGTHS from COUNTS. */
export function findLengths(): void {
  packageMerge(COUNTS, SYMBOLS, MAX_CODE_LENGTH, BEST_LENGTHS);
}

/** Writes the best lengths of at most `limit` bits for the u32 at `counts`. `symbols` is a multiple of 16. */
export function packageMerge(counts: u32, symbols: u32, limit: u32, lengths: u32): void {
  for (let symbol: u32 = 0; symbol < symbols; symbol += 16) v128.store(lengths + symbol, i32x4.splat(0));
  const leaves = sortSymbols(counts, symbols);
  if (leaves < 2) return;
  buildLevels(leaves, limit);

  // The leaves that are taken at one level and not at the next one down have that level's depth as their length.
  let taken: u32 = 2 * leaves - 2;
  let rank = leaves;
  for (let depth: u32 = 0; rank > 0; depth++) {
    const packagesTaken: u32 = taken ? countPackages(LEVELS + (limit - 1 - depth) * LEVEL_SIZE, taken) : 0;
    while (rank > taken - packagesTaken) store<u8>(lengths + load<u8>(--rank << 2, SORTED_KEYS), depth);
    taken = 2 * packagesTaken;
  }
}

/** The light end of a list soon stops changing from level to level, so that part is copied rather than merged. */
function buildLevels(leaves: u32, limit: u32): void {
  for (let i: u32 = 0; i < leaves << 2; i += 16) {
    v128.store(i, i32x4.shl(i32x4.shr_u(v128.load(i, SORTED_KEYS), 8), 1), LEAVES);
  }
  endList(LEAVES + (leaves << 2));
  copyItems(LEAVES, leaves, LEVELS);
  let packages: u32 = 0;
  let settledLeaves: u32 = 0;
  let settledPackages: u32 = 0;

  for (let level: u32 = 1; level < limit; level++) {
    const below = LEVELS + (level - 1) * LEVEL_SIZE;
    const made = below + PACKAGES;
    const earlierPackages = packages;
    packages = (leaves + packages) >> 1;
    pairUp(below, packages, made);

    while (
      settledPackages < earlierPackages &&
      item(made, settledPackages) === item(made - LEVEL_SIZE, settledPackages)
    ) {
      settledPackages++;
    }
    // A package only ever gets lighter, so these leaves came before it on the level below too.
    while (item(LEAVES, settledLeaves) < item(made, settledPackages)) settledLeaves++;

    const list = below + LEVEL_SIZE;
    const settled = settledLeaves + settledPackages;
    copyItems(below, settled, list);
    merge(
      LEAVES + (settledLeaves << 2),
      made + (settledPackages << 2),
      leaves + packages - settled,
      list + (settled << 2),
    );
  }
}

function item(list: u32, index: u32): i32 {
  return load<i32>(list + (index << 2));
}

function copyItems(from: u32, items: u32, to: u32): void {
  for (let i: u32 = 0; i < items << 2; i += 16) v128.store(to + i, v128.load(from + i));
}

/** Merges four items at a time, by Batcher's bitonic network. Both inputs must end in sentinels. */
function merge(firstLeaf: u32, firstPackage: u32, items: u32, list: u32): void {
  let leaf = firstLeaf + 16;
  let pack = firstPackage;
  let high = v128.load(firstLeaf);
  for (let out = list; out < list + (items << 2); out += 16) {
    const packageIsLighter = (load<i32>(pack) - load<i32>(leaf)) >> 31;
    const next = v128.load(leaf + ((pack - leaf) & packageIsLighter));
    pack += packageIsLighter & 16;
    leaf += ~packageIsLighter & 16;

    let low = v128.shuffle<u32>(next, next, 3, 2, 1, 0);
    let lighter = i32x4.min_s(low, high);
    let heavier = i32x4.max_s(low, high);
    low = zipLow(lighter, heavier);
    high = zipHigh(lighter, heavier);
    lighter = i32x4.min_s(low, high);
    heavier = i32x4.max_s(low, high);
    low = zipLow(lighter, heavier);
    high = zipHigh(lighter, heavier);
    lighter = i32x4.min_s(low, high);
    heavier = i32x4.max_s(low, high);
    v128.store(out, zipLow(lighter, heavier));
    high = zipHigh(lighter, heavier);
  }
}

function zipLow(a: v128, b: v128): v128 {
  return v128.shuffle<u32>(a, b, 0, 4, 1, 5);
}

function zipHigh(a: v128, b: v128): v128 {
  return v128.shuffle<u32>(a, b, 2, 6, 3, 7);
}

function pairUp(list: u32, packages: u32, into: u32): void {
  const one = i32x4.splat(1);
  for (let i: u32 = 0; i < packages << 2; i += 16) {
    const low = v128.andnot(v128.load(list + 2 * i), one);
    const high = v128.andnot(v128.load(list + 2 * i, 16), one);
    const sums = i32x4.add(v128.shuffle<u32>(low, high, 0, 2, 4, 6), v128.shuffle<u32>(low, high, 1, 3, 5, 7));
    v128.store(into + i, v128.or(sums, one));
  }
  endList(into + (packages << 2));
}

/** The packages among the first `items` of a list. Spoils the items after them. */
function countPackages(list: u32, items: u32): u32 {
  const end = list + (items << 2);
  const one = i32x4.splat(1);
  let packages = i32x4.splat(0);
  v128.store(end, packages);
  for (let at = list; at < end; at += 16) packages = i32x4.add(packages, v128.and(v128.load(at), one));
  return sumLanes(packages);
}

/** The bits that LENGTHS spends on COUNTS, or -1 if a symbol that occurs has no code. */
export function codedBits(): i32 {
  const zero = i32x4.splat(0);
  let bits = zero;
  let uncoded = zero;
  for (let symbol: u32 = 0; symbol < SYMBOLS; symbol += 4) {
    const counts = v128.load(symbol << 2, COUNTS);
    const lengths = i32x4.extend_low_i16x8_u(v128.load8x8_u(symbol, LENGTHS));
    bits = i32x4.add(bits, i32x4.mul(counts, lengths));
    uncoded = v128.or(uncoded, v128.and(counts, i32x4.eq(lengths, zero)));
  }
  return v128.any_true(uncoded) ? -1 : sumLanes(bits);
}
