import { CODEC_CHOICES, type CodecChoice } from '../codec/policy.js';
import {
  checkChoice,
  checkInteger,
  checkTypes,
  DEFAULT_PORT,
  type Size,
  toBytes,
  toMilliseconds,
  toTimeout,
  usage,
} from '../common/option-checks.js';
import type { EventListener } from '../events.js';
import { passwordFrom, type Secret } from '../secure/secret.js';
import type { Source } from './sources.js';

const DEFAULT_RETRIES = 3;

export interface SendOptions {
  /** A name or an address, with or without a port: `example.org`, `10.0.0.2:9000`, `::1`, `[::1]:9000`. */
  host: string;
  /** The port, where `host` has none. Default 4833. */
  port?: number;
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
  /** Seconds to keep trying until the receiver is up. */
  wait?: number;
  /** Times to reconnect after a lost connection. Default 3. */
  retries?: number;
  /** Report an `offer` event for each entry, and connect to nothing. */
  dryRun?: boolean;
  /** Seconds of silence after which to give up. Default 60. */
  timeout?: number;
  /** A shared secret or a pairing code. */
  secret?: Secret;
  /** A file that holds the secret. */
  secretFile?: string;
  /** Called once if the receiver wants a secret and none was given. */
  askSecret?: () => Promise<Secret>;
  signal?: AbortSignal;
  onEvent?: EventListener;
}

/** The options that a connection needs, checked. Times are in milliseconds. */
export interface Settings {
  host: string;
  port: number;
  codec: CodecChoice;
  limitRate: number | undefined;
  wait: number;
  retries: number;
  timeout: number;
  password: Buffer | undefined;
}

export function toSettings(options: SendOptions): Settings {
  checkTypes(options, {
    followLinks: 'boolean',
    dryRun: 'boolean',
    secretFile: 'string',
    askSecret: 'function',
    onEvent: 'function',
  });
  const { host, port = options.port ?? DEFAULT_PORT } = splitHost(options.host);
  return {
    host,
    port: checkInteger('port', port, 1, 65535),
    codec: checkChoice('codec', options.codec ?? 'auto', CODEC_CHOICES),
    limitRate: options.limitRate === undefined ? undefined : toBytes('the rate limit', options.limitRate, 1),
    wait: toMilliseconds('wait', options.wait ?? 0),
    retries: checkInteger('retries', options.retries ?? DEFAULT_RETRIES, 0),
    timeout: toTimeout(options.timeout),
    password: passwordFrom(options),
  };
}

function splitHost(address: string): { host: string; port?: number } {
  const match =
    typeof address === 'string' &&
    (/^\[([^\s\]]+)\](?::(\d+))?$/.exec(address) ??
      /^([^\s:/[\]@]+)(?::(\d+))?$/.exec(address) ??
      /^([\da-f.]*:[\da-f.]*:[\da-f.:]*(?:%\S+)?)$/i.exec(address));
  if (!match) {
    const note = /@|:(\D|$)/.test(address)
      ? 'with no user or folder: the receiver picks where files go'
      : 'and then the paths';
    throw usage(`"${address}" is not a host; write name, name:port, ::1 or [::1]:port, ${note}`);
  }
  return { host: match[1], port: match[2] === undefined ? undefined : Number(match[2]) };
}
