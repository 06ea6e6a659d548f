import { LZ_CODECS } from '../codec/lz.js';
import { CODEC_CHOICES, type CodecChoice } from '../codec/policy.js';
import { checkChoice, checkTypes, type Size, toBytes } from '../common/option-checks.js';
import type { Source } from './sources.js';

/** What to send and how, over any kind of connection. */
export interface SenderOptions {
  sources: Source | readonly Source[];
  /** The name that a single source arrives under. */
  name?: string | Uint8Array;
  /** Default `auto`. */
  codec?: CodecChoice;
  /** gitignore patterns, relative to each folder in `sources`. */
  exclude?: string | readonly string[];
  followLinks?: boolean;
  /** Wire bytes a second. */
  limitRate?: Size;
}

/** What a receiver may tell a sender that it starts over ssh. */
export type FarSenderOptions = Omit<SenderOptions, 'sources'>;

export const FAR_SENDER_OPTIONS: Record<keyof FarSenderOptions, true> = {
  name: true,
  codec: true,
  exclude: true,
  followLinks: true,
  limitRate: true,
};

/** The options, checked. */
export interface SenderSettings {
  codec: CodecChoice;
  followLinks: boolean;
  limitRate: number | undefined;
}

export function toSenderSettings(options: FarSenderOptions): SenderSettings {
  checkTypes(options, { followLinks: 'boolean' });
  return {
    codec: checkChoice('codec', options.codec ?? 'auto', CODEC_CHOICES),
    followLinks: options.followLinks ?? false,
    limitRate: options.limitRate === undefined ? undefined : toBytes('the rate limit', options.limitRate, 1),
  };
}

/** What a sender lists in its greeting. */
export function senderCapabilities(_settings: SenderSettings): string[] {
  return [...LZ_CODECS];
}
