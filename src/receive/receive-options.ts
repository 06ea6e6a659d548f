import { Writable } from 'node:stream';
import { LZ_CODECS } from '../codec/lz.js';
import { toByteString } from '../common/byte-strings.js';
import { checkCacheDir, checkChoice, checkTypes, type Size, toBytes, usage } from '../common/option-checks.js';
import { DELETE, MODES } from '../wire/mirror.js';
import type { FileHandler } from './stream-stores.js';

export const CONFLICT_POLICIES = ['fail', 'skip', 'overwrite', 'rename'] as const;

export type ConflictPolicy = (typeof CONFLICT_POLICIES)[number];

/** Where files go and how, over any kind of connection. */
export interface ReceiverOptions {
  /** Where files go; made if missing. Default: the current folder. */
  dir?: string | Uint8Array;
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
  /** Let a sender mirror, and so delete. Over ssh, `mirror` implies it. */
  allowDelete?: boolean;
  /** Where this end remembers digests for a sender with `quick`. Without it, this end reads every file. */
  cacheDir?: string;
  /** Take nothing but a preview, and do not even make `dir`. */
  preview?: boolean;
}

/** What a sender may tell a receiver that it starts over ssh. */
export type FarReceiverOptions = Omit<ReceiverOptions, 'dir' | 'onFile' | 'stdout' | 'cacheDir'>;

export const FAR_RECEIVER_OPTIONS: Record<keyof FarReceiverOptions, true> = {
  onConflict: true,
  maxSize: true,
  fsync: true,
  allowDelete: true,
  preview: true,
};

/** The options, checked. */
export interface ReceiverSettings {
  onConflict: ConflictPolicy;
  maxSize: number;
  fsync: boolean;
  /** Whether files go to a folder. */
  toFolder: boolean;
  allowDelete: boolean;
  cacheDir: string | undefined;
  preview: boolean;
  /** Whether a sender must prove who it is. */
  trusted: boolean;
}

export function toReceiverSettings(options: ReceiverOptions, trusted: boolean): ReceiverSettings {
  checkTypes(options, { fsync: 'boolean', allowDelete: 'boolean', preview: 'boolean', onFile: 'function' });
  const { dir, onFile, stdout, maxSize, allowDelete = false, preview = false } = options;
  if ([dir, onFile, stdout].filter((place) => place !== undefined).length > 1) {
    throw usage('files can go to only one of a folder, standard output and, in the library, onFile');
  }
  const isPath = (typeof dir === 'string' || dir instanceof Uint8Array) && /^[^\0]+$/.test(toByteString(dir));
  if (dir !== undefined && !isPath) throw usage('dir must be the path of a folder');
  if (stdout !== undefined && !(stdout instanceof Writable)) throw usage('stdout must be a writable stream');
  const toFolder = !onFile && !stdout;
  if ((allowDelete || preview) && !toFolder) throw usage('only a folder can be mirrored or previewed');
  return {
    onConflict: checkChoice('the conflict policy', options.onConflict ?? 'fail', CONFLICT_POLICIES),
    maxSize: maxSize === undefined ? Number.POSITIVE_INFINITY : toBytes('the size limit', maxSize, 0),
    fsync: options.fsync ?? false,
    toFolder,
    allowDelete,
    cacheDir: checkCacheDir(options.cacheDir),
    preview,
    trusted,
  };
}

/** What a receiver lists in its greeting. */
export function receiverCapabilities({ toFolder, allowDelete }: ReceiverSettings): string[] {
  return [...LZ_CODECS, ...(toFolder ? [MODES] : []), ...(allowDelete ? [DELETE] : [])];
}
