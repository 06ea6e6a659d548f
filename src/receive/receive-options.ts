import { Writable } from 'node:stream';
import { LZ_CODECS } from '../codec/lz.js';
import { checkChoice, checkTypes, type Size, toBytes, usage } from '../common/option-checks.js';
import type { FileHandler } from './stream-stores.js';

export const CONFLICT_POLICIES = ['fail', 'skip', 'overwrite', 'rename'] as const;

export type ConflictPolicy = (typeof CONFLICT_POLICIES)[number];

/** Where files go and how, over any kind of connection. */
export interface ReceiverOptions {
  /** Where files go; made if missing. Default: the current folder. */
  dir?: string;
  /** Takes each file as a stream, in place of `dir`. */
  onFile?: FileHandler;
  /** Takes one file's bytes, in place of `dir`, and is not ended. Implies `once`. */
  stdout?: Writable;
  /** What to do when a different file has the name. Default `fail`. */
  onConflict?: ConflictPolicy;
  /** The most that one transfer may store, decoded. */
  maxSize?: Size;
  /** Confirm a file only once it is on disk. */
  fsync?: boolean;
}

/** What a sender may tell a receiver that it starts over ssh. */
export type FarReceiverOptions = Omit<ReceiverOptions, 'dir' | 'onFile' | 'stdout'>;

export const FAR_RECEIVER_OPTIONS: Record<keyof FarReceiverOptions, true> = {
  onConflict: true,
  maxSize: true,
  fsync: true,
};

/** The options, checked. */
export interface ReceiverSettings {
  onConflict: ConflictPolicy;
  maxSize: number;
  fsync: boolean;
  /** Whether a sender must prove who it is. */
  trusted: boolean;
}

export function toReceiverSettings(options: ReceiverOptions, trusted: boolean): ReceiverSettings {
  checkTypes(options, { fsync: 'boolean', onFile: 'function' });
  const { dir, onFile, stdout, maxSize } = options;
  if ([dir, onFile, stdout].filter((place) => place !== undefined).length > 1) {
    throw usage('files can go to only one of a folder, standard output and, in the library, onFile');
  }
  if (dir !== undefined && (typeof dir !== 'string' || dir === '')) throw usage('dir must be the path of a folder');
  if (stdout !== undefined && !(stdout instanceof Writable)) throw usage('stdout must be a writable stream');
  return {
    onConflict: checkChoice('the conflict policy', options.onConflict ?? 'fail', CONFLICT_POLICIES),
    maxSize: maxSize === undefined ? Number.POSITIVE_INFINITY : toBytes('the size limit', maxSize, 0),
    fsync: options.fsync ?? false,
    trusted,
  };
}

/** What a receiver lists in its greeting. */
export function receiverCapabilities(_settings: ReceiverSettings): string[] {
  return [...LZ_CODECS];
}
