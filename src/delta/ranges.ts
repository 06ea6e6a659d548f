import { Pieces } from '../wire/delta.js';

/** Bytes of a file, from `start` up to `end`. A list of them is in order, and has no overlap. */
export interface Range {
  start: number;
  end: number;
}

export function totalLength(ranges: Range[]): number {
  return ranges.reduce((sum, { start, end }) => sum + end - start, 0);
}

/** The first index below `count` that passes `test`, or `count`. All that follow it must pass too. */
export function firstWhere(count: number, test: (index: number) => boolean): number {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Makes a list of ranges that come in any order. */
export function union(ranges: Range[]): Range[] {
  const joined: Range[] = [];
  for (const { start, end } of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = joined.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else if (start < end) joined.push({ start, end });
  }
  return joined;
}

/** The ranges that adjacent pieces make up, of those that pass `test`. */
export function spans(pieces: Pieces, test: (index: number) => boolean = () => true): Range[] {
  const ranges: Range[] = [];
  for (let index = 0; index < pieces.count; index++) {
    if (!test(index)) continue;
    const last = ranges.at(-1);
    if (last?.end === pieces.starts[index]) last.end = pieces.end(index);
    else ranges.push({ start: pieces.starts[index], end: pieces.end(index) });
  }
  return ranges;
}

/** Each of `holes` must lie within one of `ranges`. */
export function subtract(ranges: Range[], holes: Range[]): Range[] {
  const rest: Range[] = [];
  let next = 0;
  for (let { start, end } of ranges) {
    for (; next < holes.length && holes[next].start < end; start = holes[next++].end) {
      if (start < holes[next].start) rest.push({ start, end: holes[next].start });
    }
    if (start < end) rest.push({ start, end });
  }
  return rest;
}

/** The pieces that start in `ranges`. */
export function piecesIn(pieces: Pieces, ranges: Range[]): Pieces {
  const { starts, lengths, hashes, count } = pieces;
  const chosen = new Pieces();
  for (const { start, end } of ranges) {
    for (let index = firstWhere(count, (at) => starts[at] >= start); starts[index] < end; index++) {
      chosen.add(starts[index], lengths[index], hashes[index]);
    }
  }
  return chosen;
}
