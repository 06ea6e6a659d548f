// Picks how to code each chunk. Pure: it reads no clock and does no I/O.
//
// Coding is free while the link still has other bytes to carry and the receiver has time to spare. So each chunk gets
// the strongest method that will be done before the link runs dry, and that the receiver can keep up with. A slow link
// builds a backlog and earns strong LZ; a fast one gets stored chunks; between them the choices mix, so that the link
// and the processors all stay busy.
import type { ChunkCodec } from '../wire/content.js';
import type { LzCodec } from './lz.js';
import type { Load, Outlook } from './meter.js';

export const CODEC_CHOICES = ['auto', 'huffman', 'lz', 'none'] as const;

export type CodecChoice = (typeof CODEC_CHOICES)[number];

export interface Method {
  codec: 'stored' | 'huffman' | LzCodec;
  level: number;
  /** Bytes a millisecond on one core, on text. Only a starting point: it is scaled by what is measured. */
  speed: number;
}

const STORED: Method = { codec: 'stored', level: 0, speed: Number.POSITIVE_INFINITY };
const HUFFMAN: Method = { codec: 'huffman', level: 0, speed: 900_000 };
/** Levels with their speeds in MB/s. */
const LEVELS: Record<LzCodec, Record<number, number>> = {
  brotli: { 1: 200, 2: 130, 4: 60, 5: 38, 7: 22 },
  zstd: { 1: 350, 3: 220, 6: 90, 9: 50, 12: 20 },
};
/** A usual receiver's milliseconds for each MB, to decode, hash and write it. */
const RECEIVER_TIME: Record<ChunkCodec, number> = { stored: 1.8, run: 1.5, huffman: 2.3, zstd: 3.3, brotli: 5.5 };
const HUFFMAN_RUNG = 1;
const FIRST_LZ_RUNG = 2;
const FILE_BOUND_RUNG = 3;
/** A method may take this share of the backlog; the rest is for error in the estimates. */
const SAFETY = 0.7;
/** The share of its time that a mix of codecs may keep the receiver busy. */
const RECEIVER_SHARE = 0.8;
/** Huffman alone may ask for more time than the receiver has: stored chunks would hold the link up for longer still. */
const HUFFMAN_SHARE = 1.2;
/** LZ is mixed in only if Huffman alone would take no more than this. */
const LZ_ROOM = 0.6;
/** A receiver that is busier than this hides the link's speed, which is then taken as up to twice what it seems. */
const SATURATED = 0.85;
/** Past the first LZ level, the backlog must be the link's: the receiver is less busy than this. */
const QUIET = 0.6;
const MAX_SHARE = 2.5;
const PATIENCE = 0.08;
/** Past the first LZ level, a level must nearly keep the link full; the backlog and weaker chunks make up the rest. */
const STRETCH = 1.1;
const INCOMPRESSIBLE = 0.97;
const MAX_PAUSE = 8;
const LEARNING = 0.25;
const FORGETTING = 0.03;
/** One timing counts as at most this many times the estimate: a first call or a stall says little about the next. */
const MAX_SURPRISE = 2;
// Timings of less than this are mostly overhead.
const MIN_SAMPLE = 64 * 1024;

export function receiverWork(codec: ChunkCodec, size: number): number {
  return (RECEIVER_TIME[codec] * size) / 1e6;
}

export class Policy {
  readonly #ladder: Method[];
  readonly #floor: number;
  readonly #cores: number;
  #isFirst = true;
  /** Measured LZ time over the time that its table speed predicts. */
  #slowdown = 1;
  /** How busy Huffman alone would keep the receiver, over many chunks. */
  #huffmanShare = 0;
  #huffmanRatio = 0.62;
  #lzRatio = 0.35;
  /** Chunks left to go without LZ, and how many the next fruitless try costs. */
  #pause = 0;
  #nextPause = 1;

  constructor(choice: CodecChoice, lz: LzCodec | undefined, cores: number) {
    const levels = lz
      ? Object.entries(LEVELS[lz]).map(([level, speed]) => ({ codec: lz, level: +level, speed: speed * 1000 }))
      : [];
    this.#ladder =
      choice === 'none' ? [STORED] : choice === 'huffman' ? [STORED, HUFFMAN] : [STORED, HUFFMAN, ...levels];
    this.#floor = choice === 'auto' ? 0 : Math.min(this.#ladder.length - 1, FIRST_LZ_RUNG);
    this.#cores = cores;
  }

  /** A `fileBound` chunk holds names or tiny files. File systems limit those, so LZ costs them no time. */
  choose(size: number, outlook: Outlook, fileBound: boolean): Method {
    const top = this.#ladder.length - 1;
    const paused = this.#pause > 0;
    let rung = this.#strongest(size, outlook, paused ? Math.min(top, HUFFMAN_RUNG) : top);
    if (fileBound && !paused) return this.#ladder[Math.min(top, Math.max(FILE_BOUND_RUNG, rung))];
    if (this.#isFirst) rung = Math.min(top, HUFFMAN_RUNG);
    this.#isFirst = false;
    if (paused) this.#pause--;
    // One slow measurement must not rule LZ out for good.
    if (rung < FIRST_LZ_RUNG) this.#slowdown += (1 - this.#slowdown) * FORGETTING;
    return this.#ladder[Math.max(this.#floor, rung)];
  }

  /** What `size` bytes should come to with `method`. */
  predict(method: Method, size: number): Load {
    return { bytes: size * this.#ratio(method), work: receiverWork(method.codec, size) };
  }

  /** Learns from a chunk of `size` bytes that was coded to `length` in `time` milliseconds. */
  coded(method: Method, size: number, length: number, time: number): void {
    if (method === STORED || size < MIN_SAMPLE) return;
    const ratio = length / size;
    if (ratio < INCOMPRESSIBLE) {
      this.#pause = 0;
      this.#nextPause = 1;
    }
    if (method === HUFFMAN) {
      this.#huffmanRatio += (ratio - this.#huffmanRatio) * 2 * LEARNING;
      return;
    }
    this.#lzRatio += (ratio - this.#lzRatio) * 2 * LEARNING;
    if (ratio < INCOMPRESSIBLE) {
      const slowdown = Math.min((time * method.speed) / size, MAX_SURPRISE * this.#slowdown);
      this.#slowdown += (slowdown - this.#slowdown) * LEARNING;
    } else {
      this.#pause = this.#nextPause;
      this.#nextPause = Math.min(MAX_PAUSE, 2 * this.#nextPause);
    }
  }

  #strongest(size: number, { rate, backlog, ahead, pace, busy }: Outlook, ceiling: number): number {
    const linkRate = rate * (1 + Math.max(0, busy - SATURATED) / (1 - SATURATED));
    // A receiver that never waits causes a backlog too, but more coding would only slow it further.
    const busyShare = ({ bytes, work }: Load): number => (pace * work * linkRate) / bytes;
    const huffmanShare = busyShare(this.predict(HUFFMAN, size));
    // One stall of the receiver is no reason to fill the link with stored chunks.
    this.#huffmanShare += (Math.min(huffmanShare, MAX_SHARE) - this.#huffmanShare) * PATIENCE;
    for (let rung = ceiling; rung > 0; rung--) {
      const method = this.#ladder[rung];
      const speed = method === HUFFMAN ? method.speed : method.speed / this.#slowdown;
      const { bytes, work } = this.predict(method, size);
      // A method may leave the link idle for as long as it then spares it.
      const spared = Math.max(0, size * this.#ratio(this.#ladder[rung - 1]) - bytes) / rate;
      if (size / speed > (backlog + spared) * SAFETY) continue;
      const share = busyShare({ bytes: ahead.bytes + bytes, work: ahead.work + work });
      // Huffman spares the link far more than LZ for the receiver's time, so it has the first claim to that.
      if (method === HUFFMAN) return share <= RECEIVER_SHARE || this.#huffmanShare <= HUFFMAN_SHARE ? rung : 0;
      const keepsUp = speed * this.#cores * STRETCH >= rate / this.#lzRatio;
      const sustainable = rung === FIRST_LZ_RUNG || (keepsUp && busy < QUIET);
      const hasRoom = Math.max(share, huffmanShare) <= RECEIVER_SHARE && this.#huffmanShare <= LZ_ROOM;
      if (sustainable && hasRoom) return rung;
    }
    return 0;
  }

  #ratio(method: Method): number {
    return method === STORED ? 1 : method === HUFFMAN ? this.#huffmanRatio : this.#lzRatio;
  }
}
