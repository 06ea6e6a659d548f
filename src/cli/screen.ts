// Standard error, where all text for people goes: lines, and on a terminal a progress bar below them.
import { showClock, showRatio, showSize } from './format.js';

const REDRAW_MS = 100;
const SPEED_WINDOW_MS = 4000;
const CLEAR_LINE = '\r\x1b[K';
const MIN_BAR = 8;
const MAX_BAR = 30;

export interface Progress {
  bytes: number;
  totalBytes: number | null;
  /** The part of `bytes` that took work, which leaves out what a resume skips. */
  moved: number;
  /** So many original bytes took so many coded ones. */
  original: number;
  coded: number;
  /** Bytes hashed to recognise what the receiver has. */
  checked: number;
}

export class Screen {
  readonly #program: string;
  readonly #isTerminal = Boolean(process.stderr.isTTY) && process.env.TERM !== 'dumb';
  #samples: { at: number; progress: Progress }[] = [];
  #barShown = false;
  #drawnAt = performance.now();

  constructor(program: string) {
    this.#program = program;
  }

  line(text: string): void {
    process.stderr.write(`${this.#barShown ? CLEAR_LINE : ''}${text}\n`);
    this.#barShown = false;
  }

  error(text: string): void {
    const coloured = this.#isTerminal && !process.env.NO_COLOR;
    this.line(coloured ? `\x1b[31m${this.#program}:\x1b[0m ${text}` : `${this.#program}: ${text}`);
  }

  progress(progress: Progress): void {
    const now = performance.now();
    if (!this.#isTerminal || now - this.#drawnAt < REDRAW_MS / 2) return;
    this.#drawnAt = now;
    const previous = this.#samples.at(-1)?.progress;
    if (previous && progress.bytes < previous.bytes) this.#samples = [];
    this.#samples.push({ at: now, progress });
    while (this.#samples.length > 2 && now - this.#samples[0].at > SPEED_WINDOW_MS) this.#samples.shift();
    const [first] = this.#samples;
    const speed = now > first.at ? (1000 * Math.max(0, progress.moved - first.progress.moved)) / (now - first.at) : 0;
    const checking = progress.checked > (previous?.checked ?? 0) && progress.moved === (previous?.moved ?? 0);
    process.stderr.write(`\r${progressLine(progress, speed, checking, (process.stderr.columns || 80) - 1)}\x1b[K`);
    this.#barShown = true;
  }

  /** Takes the bar away. The next one measures its speed afresh. */
  clear(): void {
    if (this.#barShown) process.stderr.write(CLEAR_LINE);
    this.#barShown = false;
    this.#samples = [];
  }
}

export function progressLine(progress: Progress, speed: number, checking: boolean, width: number): string {
  const { bytes, totalBytes, original, coded, checked } = progress;
  const figures = checking
    ? [`checking what is there: ${showSize(checked)}`]
    : [
        totalBytes === null ? showSize(bytes).padStart(7) : `${showSize(bytes).padStart(7)} of ${showSize(totalBytes)}`,
        `${showSize(speed).padStart(7)}/s`,
        (original > 0 && coded > 0 ? showRatio(original, coded) : '').padStart(5),
      ];
  if (totalBytes === null) return figures.join('  ').slice(0, width);
  if (!checking) figures.push(`${speed > 0 ? showClock(Math.max(0, totalBytes - bytes) / speed) : '-:--'} left`);
  const share = totalBytes > 0 ? Math.min(1, bytes / totalBytes) : 0;
  const percent = `${Math.floor(100 * share)}%`.padStart(4);
  const text = figures.join('  ');
  const room = Math.min(MAX_BAR, width - percent.length - text.length - 4);
  const bar = room < MIN_BAR ? '' : ` [${'='.repeat(Math.floor(room * share)).padEnd(room)}]`;
  return `${percent}${bar} ${text}`.slice(0, width);
}
