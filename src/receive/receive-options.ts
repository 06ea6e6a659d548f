import { Writable } from 'node:stream';
import {
  checkChoice,
  checkInteger,
  checkTypes,
  DEFAULT_PORT,
  type Size,
  toBytes,
  toTimeout,
  usage,
} from '../common/option-checks.js';
import { type AddressFilter, toAddressFilter } from '../connect/addresses.js';
import type { EventListener } from '../events.js';
import { foldPairingCode, newPairingCode, passwordFrom, type Secret, toPassword } from '../secure/secret.js';
import type { FileHandler } from './stream-stores.js';

export const CONFLICT_POLICIES = ['fail', 'skip', 'overwrite', 'rename'] as const;
const DEFAULT_MAX_CONNECTIONS = 256;

export type ConflictPolicy = (typeof CONFLICT_POLICIES)[number];

export interface ListenOptions {
  /** 0 picks a free port. Default 4833. */
  port?: number;
  /** An address of this machine, or `any` for every interface. Default: loopback. */
  bind?: string;
  /** Where files go; made if missing. Default: the current folder. */
  dir?: string;
  /** Takes each file as a stream, in place of `dir`. */
  onFile?: FileHandler;
  /** Takes one file's bytes, in place of `dir`, and is not ended. Implies `once`. */
  stdout?: Writable;
  /** Close after one transfer. */
  once?: boolean;
  /** What to do when a different file has the name. Default `fail`. */
  onConflict?: ConflictPolicy;
  /** The most that one transfer may store, decoded. */
  maxSize?: Size;
  /** Transfers at one time. Default 256. */
  maxConnections?: number;
  /** Confirm a file only once it is on disk. */
  fsync?: boolean;
  /** Who may connect: addresses, CIDR ranges or `any`. Default: private networks, or anyone with a secret. */
  allow?: string | readonly string[];
  /** Make a one-time code, `pairingCode`, and require it. Implies `once`. */
  pair?: boolean;
  secret?: Secret;
  /** A file that holds the secret. */
  secretFile?: string;
  /** Seconds of silence after which to give up on a sender. Default 60. */
  timeout?: number;
  /** Closes the receiver. */
  signal?: AbortSignal;
  onEvent?: EventListener;
}

/** The options, checked. Times are in milliseconds. */
export interface Settings {
  port: number;
  once: boolean;
  onConflict: ConflictPolicy;
  maxSize: number;
  maxConnections: number;
  fsync: boolean;
  allows: AddressFilter;
  pairingCode: string | undefined;
  password: Buffer | undefined;
  timeout: number;
}

export function toSettings(options: ListenOptions): Settings {
  checkTypes(options, {
    once: 'boolean',
    fsync: 'boolean',
    pair: 'boolean',
    secretFile: 'string',
    onFile: 'function',
    onEvent: 'function',
  });
  const { dir, onFile, stdout, pair, maxSize, bind } = options;
  if ([dir, onFile, stdout].filter((place) => place !== undefined).length > 1) {
    throw usage('files can go to only one of a folder, standard output and, in the library, onFile');
  }
  if (dir !== undefined && (typeof dir !== 'string' || dir === '')) throw usage('dir must be the path of a folder');
  if (bind !== undefined && (typeof bind !== 'string' || bind === '')) throw usage('bind must be an address, or "any"');
  if (stdout !== undefined && !(stdout instanceof Writable)) throw usage('stdout must be a writable stream');
  const secret = passwordFrom(options);
  if (pair && secret) throw usage('a pairing code takes the place of a secret; give only one of them');
  const pairingCode = pair ? newPairingCode() : undefined;
  const password = pairingCode ? foldPairingCode(toPassword(pairingCode)) : secret;
  return {
    port: checkInteger('port', options.port ?? DEFAULT_PORT, 0, 65535),
    once: Boolean(options.once || pair || stdout),
    onConflict: checkChoice('the conflict policy', options.onConflict ?? 'fail', CONFLICT_POLICIES),
    maxSize: maxSize === undefined ? Number.POSITIVE_INFINITY : toBytes('the size limit', maxSize, 0),
    maxConnections: checkInteger('the connection limit', options.maxConnections ?? DEFAULT_MAX_CONNECTIONS, 1),
    fsync: options.fsync ?? false,
    allows: toAddressFilter([options.allow ?? (password ? 'any' : [])].flat()),
    pairingCode,
    password,
    timeout: toTimeout(options.timeout),
  };
}
