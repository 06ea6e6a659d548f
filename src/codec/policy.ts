// Picks how to code each chunk. Pure: it reads no clock and does no I/O.
//
// Coding is free while it is the link that holds a transfer up, which shows as both ends having time to spare. So the
// effort rises while they have, and falls when either has not: from stored chunks through Huffman to LZ, with a mix in
// between. Where LZ is allowed, a chunk gets the strongest level that will be done before the link runs dry.
import type { LzCodec } from './lz.js';
import type { Outlook } from './meter.js';

export const CODEC_CHOICES = ['auto', 'huffman', 'lz', 'none'] as const;

export type CodecChoice = (typeof CODEC_CHOICES)[number];

export interface Method {
  codec: 'stored' | 'huffman' | LzCodec;
  level: number;
  /** Bytes a millisecond on one core, on text. Only a starting point: it is scaled by what is measured. */
  speed: number;
}

const STORED: Method = { codec: 'stored', level: 0, speed: Number.POSITIVE_INFINITY };
export const HUFFMAN: Method = { codec: 'huffman', level: 0, speed: 900_000 };
/** Levels with their speeds in MB/s. */
const LEVELS: Record<LzCodec, Record<number, number>> = {
  brotli: { 1: 200, 2: 130, 4: 60, 5: 38, 7: 22 },
  zstd: { 1: 350, 3: 220, 6: 90, 9: 50, 12: 20 },
};
const HUFFMAN_RUNG = 1;
const FIRST_LZ_RUNG = 2;
const FILE_BOUND_RUNG = 3;
/** The share of its time that the busier end must have to spare for more Huffman, and for more LZ. */
const SPARE_FOR_HUFFMAN = 0.04;
const SPARE_FOR_LZ = 0.18;
/**
 * The effort moves by at most a rung in so many milliseconds: quickly at first, and then slowly, as the effect of a
 * move shows only once the buffers have emptied.
 */
const FIRST_RESPONSE_MS = 20;
const LATE_RESPONSE_MS = 350;
const SETTLING = 0.3;
/** A receiver with this much to spare is plainly not what a backlog waits for. */
const AT_LEISURE = 0.7;
/** A level may take this share of the backlog; the rest is for error in the estimates. */
const SAFETY = 0.7;
/** Past the first LZ level, a level must nearly keep the link full; the backlog and weaker chunks make up the rest. */
const STRETCH = 1.1;
const INCOMPRESSIBLE = 0.97;
const MAX_PAUSE = 32;
const LEARNING = 0.25;
const FORGETTING = 0.03;
/** One timing counts as at most this many times the estimate: a first call or a stall says little about the next. */
const MAX_SURPRISE = 2;
// Timings of less than this are mostly overhead.
const MIN_SAMPLE = 64 * 1024;

export class Policy {
  readonly #ladder: Method[];
  readonly #floor: number;
  readonly #cores: number;
  /** From 0, all stored, through 1, all Huffman, to 2, LZ wherever there is time for it. */
  #effort = HUFFMAN_RUNG;
  /** The fraction of a rung that chunks so far are owed. */
  #owed = 0;
  #response = FIRST_RESPONSE_MS;
  #isFirst = true;
  #chosenAt: number | undefined;
  /** Measured LZ time over the time that its table speed predicts. */
  #slowdown = 1;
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
  choose(size: number, outlook: Outlook, fileBound: boolean, now: number): Method {
    const top = this.#ladder.length - 1;
    const level = this.#level(size, outlook);
    const paused = this.#pause > 0;
    const spare = Math.min(outlook.senderSpare, outlook.receiverSpare);
    if (fileBound && !paused) {
      const hasTime = spare > SPARE_FOR_LZ || outlook.receiverSpare > AT_LEISURE;
      return this.#ladder[Math.min(top, Math.max(FILE_BOUND_RUNG, hasTime ? level : 0))];
    }
    let rung = this.#nextRung(spare, now);
    // Until a slow link has filled the buffers, the sender is busy however much time there is.
    const linkIsSlow = outlook.receiverSpare > AT_LEISURE && level >= FIRST_LZ_RUNG;
    if (rung === FIRST_LZ_RUNG || linkIsSlow) rung = paused || this.#isFirst ? HUFFMAN_RUNG : level;
    this.#isFirst = false;
    if (paused) this.#pause--;
    // One slow measurement must not rule LZ out for good.
    if (rung < FIRST_LZ_RUNG) this.#slowdown += (1 - this.#slowdown) * FORGETTING;
    return this.#ladder[Math.max(this.#floor, Math.min(top, rung))];
  }

  /** What `size` bytes should come to with LZ. */
  predict(size: number): number {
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

  /** Moves the effort, and rounds it so that the chunks average it. */
  #nextRung(spare: number, now: number): number {
    const elapsed = now - (this.#chosenAt ?? now);
    const step = elapsed / this.#response;
    this.#response = Math.min(LATE_RESPONSE_MS, this.#response + SETTLING * elapsed);
    this.#chosenAt = now;
    const toward = (needed: number): number => this.#effort + Math.min(1, spare / needed - 1) * step;
    const [huffman, lz] = [toward(SPARE_FOR_HUFFMAN), toward(SPARE_FOR_LZ)];
    this.#effort = lz > HUFFMAN_RUNG ? Math.min(FIRST_LZ_RUNG, lz) : Math.max(0, Math.min(HUFFMAN_RUNG, huffman));
    this.#owed += this.#effort;
    const rung = Math.floor(this.#owed);
    this.#owed -= rung;
    return rung;
  }

  /** The strongest LZ level that there is time for, or else Huffman. */
  #level(size: number, { rate, backlog }: Outlook): number {
    for (let rung = this.#ladder.length - 1; rung >= FIRST_LZ_RUNG; rung--) {
      const speed = this.#ladder[rung].speed / this.#slowdown;
      const isFirst = rung === FIRST_LZ_RUNG;
      // LZ may leave the link idle for as long as it then spares it.
      const spared = isFirst ? (Math.max(0, this.#huffmanRatio - this.#lzRatio) * size) / rate : 0;
      const keepsUp = isFirst || speed * this.#cores * STRETCH >= rate / this.#lzRatio;
      if (keepsUp && size / speed <= (backlog + spared) * SAFETY) return rung;
    }
    return HUFFMAN_RUNG;
  }
}
