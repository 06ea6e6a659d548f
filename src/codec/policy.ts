// Picks how to code each chunk. Pure: it reads no clock and does no I/O.
//
// Coding is free while the link still has other bytes to carry. So each chunk gets the strongest method that will
// be done before the link runs dry. A slow link builds a backlog and earns strong LZ; a fast one never has a backlog
// and gets stored chunks; between them the choices mix so that both the link and the CPU stay busy.
import type { LzCodec } from './lz.js';

export const CODEC_CHOICES = ['auto', 'huffman', 'lz', 'none'] as const;

export type CodecChoice = (typeof CODEC_CHOICES)[number];

export interface Method {
  codec: 'stored' | 'huffman' | LzCodec;
  level: number;
  /** Bytes a millisecond on one core, on text. Only a starting point: it is scaled by what is measured. */
  speed: number;
}

export interface Situation {
  /** Of the chunk to code. */
  size: number;
  /** The link's bytes a millisecond. */
  rate: number;
  /** Milliseconds until the link has carried everything ahead of this chunk. */
  backlog: number;
  /** The chunk holds names or tiny files: file systems limit those, so LZ costs no time. */
  fileBound: boolean;
}

const STORED: Method = { codec: 'stored', level: 0, speed: Number.POSITIVE_INFINITY };
const HUFFMAN: Method = { codec: 'huffman', level: 0, speed: 900_000 };
/** Levels with their speeds in MB/s. */
const LEVELS: Record<LzCodec, Record<number, number>> = {
  brotli: { 1: 200, 2: 130, 4: 60, 5: 38, 7: 22 },
  zstd: { 1: 350, 3: 220, 6: 90, 9: 50, 12: 20 },
};
const HUFFMAN_RUNG = 1;
const FIRST_LZ_RUNG = 2;
const FILE_BOUND_RUNG = 3;
/** A method may take this share of the backlog; the rest is for error in the estimates. */
const SAFETY = 0.7;
/** Past the first LZ level, a level must keep the link full on this share of the cores. */
const CPU_SHARE = 0.6;
const INCOMPRESSIBLE = 0.97;
const MAX_PAUSE = 8;
const OVERLOADED = 0.9;
const RELAXED = 0.75;
const LEARNING = 0.25;
const FORGETTING = 0.03;
// Timings of less than this are mostly overhead.
const MIN_SAMPLE = 64 * 1024;

export class Policy {
  readonly #ladder: Method[];
  readonly #floor: number;
  readonly #cores: number;
  readonly #adaptive: boolean;
  #ceiling: number;
  #lastRung: number | undefined;
  /** Measured LZ time over the time that its table speed predicts. */
  #slowdown = 1;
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
    this.#ceiling = this.#ladder.length - 1;
    this.#floor = Math.min(this.#ceiling, choice === 'auto' ? 0 : FIRST_LZ_RUNG);
    this.#adaptive = choice === 'auto';
    this.#cores = cores;
  }

  choose(situation: Situation): Method {
    const top = this.#ladder.length - 1;
    if (situation.fileBound && this.#pause === 0) {
      return this.#ladder[Math.min(top, Math.max(FILE_BOUND_RUNG, this.#strongest(situation, this.#ceiling)))];
    }
    let rung: number;
    if (this.#lastRung === undefined) rung = Math.min(top, HUFFMAN_RUNG);
    else rung = this.#strongest(situation, this.#pause > 0 ? Math.min(this.#ceiling, HUFFMAN_RUNG) : this.#ceiling);
    rung = Math.max(rung, this.#floor);
    this.#lastRung = rung;
    this.#pause = Math.max(0, this.#pause - 1);
    // One slow measurement must not rule LZ out for good.
    if (rung < FIRST_LZ_RUNG) this.#slowdown += (1 - this.#slowdown) * FORGETTING;
    return this.#ladder[rung];
  }

  /** How many bytes LZ should leave of `size`. */
  predictLength(size: number): number {
    return size * this.#lzRatio;
  }

  /** Learns from a chunk of `size` bytes that was coded to `length` in `time` milliseconds. */
  coded(method: Method, size: number, length: number, time: number): void {
    if (method === STORED || size < MIN_SAMPLE) return;
    const ratio = length / size;
    if (ratio < INCOMPRESSIBLE) {
      this.#pause = 0;
      this.#nextPause = 1;
    }
    if (method === HUFFMAN) return;
    this.#lzRatio += (ratio - this.#lzRatio) * 2 * LEARNING;
    if (ratio < INCOMPRESSIBLE) {
      this.#slowdown += ((time * method.speed) / size - this.#slowdown) * LEARNING;
    } else if (this.#adaptive) {
      this.#pause = this.#nextPause;
      this.#nextPause = Math.min(MAX_PAUSE, 2 * this.#nextPause);
    }
  }

  /** A receiver that never waits causes a backlog too, but more coding would only slow it further. */
  receiverLoad(busyShare: number): void {
    if (busyShare > OVERLOADED)
      this.#ceiling = Math.max(0, Math.min(this.#ceiling, this.#lastRung ?? this.#ceiling) - 1);
    else if (busyShare < RELAXED) this.#ceiling = Math.min(this.#ladder.length - 1, this.#ceiling + 1);
  }

  #strongest({ size, rate, backlog }: Situation, ceiling: number): number {
    for (let rung = ceiling; rung > 0; rung--) {
      const speed = this.#speed(this.#ladder[rung]);
      const needed = rung > FIRST_LZ_RUNG ? rate / this.#lzRatio / (this.#cores * CPU_SHARE) : rate / this.#cores;
      if (speed >= needed && size / speed <= backlog * SAFETY) return rung;
    }
    return 0;
  }

  #speed(method: Method): number {
    return method === HUFFMAN ? method.speed : method.speed / this.#slowdown;
  }
}
