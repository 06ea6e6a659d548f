// Turns the roots into items, one at a time, so that sending starts while the walk goes on.
import { type BigIntStats, lstatSync, readdirSync, readlinkSync, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { type ByteString, toPath, toText } from '../common/byte-strings.js';
import { usage } from '../common/option-checks.js';
import { type Stamp, toStamp } from '../common/stamp.js';
import { attempt, systemCode, systemReason, unreadable } from '../common/system.js';
import { HsendError } from '../errors.js';
import type { Tracked } from '../transfer-stats.js';
import { MAX_NAME } from '../wire/limits.js';
import type { EntryKind, Metadata, Offer } from '../wire/offers.js';
import { pathFault } from '../wire/path-rules.js';
import type { Root } from './sources.js';

const BILLION = 1_000_000_000n;
const DISK_BLOCK = 512n;

export interface Item extends Tracked {
  /** Of `path` when it was offered. Content is sent only while this still holds. */
  stamp?: Stamp;
  /** Of a folder, where links are followed: equal for every path that leads to it. */
  identity?: string;
  data?: Uint8Array | Readable;
  /** Why it cannot be sent. It is offered all the same, so that both ends report it. */
  error?: HsendError;
}

/** `path` is relative to a root, and ends in `/` for a folder. */
export type Excluder = (path: string) => boolean;

interface Level {
  folder: Item & { path: ByteString };
  /** In reverse order. */
  names: ByteString[];
}

export async function toExcluder(patterns: string | readonly string[] = []): Promise<Excluder | undefined> {
  const list = [patterns].flat();
  if (list.length === 0) return undefined;
  if (list.some((pattern) => typeof pattern !== 'string')) throw usage('each pattern to exclude must be a string');
  const { default: ignore } = await import('ignore');
  const compile = (): { ignores(path: string): boolean } =>
    ignore({ ignorecase: false, allowRelativePaths: true }).add(list);
  let rules = compile();
  let uses = 0;
  return (path) => {
    // The library remembers every path that it has seen.
    if (++uses % 10_000 === 0) rules = compile();
    return rules.ignores(path);
  };
}

export function* walk(roots: Root[], follow: boolean, excluded: Excluder | undefined): Generator<Item, void> {
  const isExcluded = ({ offer }: Item, path: ByteString): boolean =>
    excluded?.(toText(path) + (offer.kind === 'folder' ? '/' : '')) ?? false;

  for (const root of roots) {
    if ('data' in root) {
      const size = root.data instanceof Uint8Array ? root.data.length : undefined;
      yield { offer: newOffer('file', root.name, size), counted: 0, data: root.data };
      continue;
    }
    const top = describe(root.path, root.name, follow);
    // A shell's `*` gives many roots, and patterns apply to those. One path alone was meant.
    if (roots.length > 1 && isExcluded(top, root.name)) continue;
    const levels: Level[] = [];
    yield enter(top, levels);
    while (levels.length > 0) {
      const { folder, names } = levels[levels.length - 1];
      const last = names.pop();
      if (last === undefined) {
        levels.pop();
        continue;
      }
      const name = `${folder.offer.name}/${last}`;
      const item = describe(folder.path + (folder.path.endsWith('/') ? '' : '/') + last, name, follow);
      if (!isExcluded(item, name.slice(root.name.length + 1))) yield enter(item, levels);
    }
  }
}

/** The item as it is now, for another connection. */
export function refresh(item: Item, follow: boolean): Item {
  const { offer, path, data, error } = item;
  if (path === undefined || error || offer.kind !== 'file') return { offer, counted: 0, path, data, error };
  const now = describe(path, offer.name, follow);
  if (now.offer.kind !== 'folder') return now;
  return unsendable(path, offer.name, new HsendError('CHANGED', 'it became a folder during the transfer'));
}

/** If `item` is a folder, lists it as the next level. The result stands for it, and says if that failed. */
function enter(item: Item & { path: ByteString }, levels: Level[]): Item {
  const { offer, path, identity } = item;
  if (offer.kind !== 'folder') return item;
  if (identity && levels.some(({ folder }) => folder.identity === identity)) {
    return unsendable(
      path,
      offer.name,
      new HsendError('UNREADABLE', 'it is a loop: it leads back to a folder that holds it'),
    );
  }
  try {
    levels.push({ folder: item, names: readdirSync(toPath(path), 'latin1').sort().reverse() });
    return item;
  } catch (error) {
    return unsendable(path, offer.name, unreadable(error));
  }
}

function describe(path: ByteString, name: ByteString, follow: boolean): Item & { path: ByteString } {
  const fault = pathFault(name);
  if (fault) return unsendable(path, name.slice(0, MAX_NAME), new HsendError('BAD_NAME', fault));
  try {
    const stat = (follow ? statSync : lstatSync)(toPath(path), { bigint: true });
    const kind = stat.isFile() ? 'file' : stat.isDirectory() ? 'folder' : stat.isSymbolicLink() ? 'link' : undefined;
    if (!kind) return unsendable(path, name, new HsendError('UNREADABLE', 'it is a pipe, socket or device'));
    const offer = newOffer(kind, name, kind === 'file' ? Number(stat.size) : 0);
    offer.metadata = toMetadata(stat);
    offer.sparse = kind === 'file' && stat.blocks * DISK_BLOCK < stat.size;
    if (kind === 'link') offer.target = readlinkSync(toPath(path), 'latin1');
    // Some file systems number every entry 0.
    if (follow && kind === 'folder' && stat.ino)
      return { offer, counted: 0, path, identity: `${stat.dev} ${stat.ino}` };
    return { offer, counted: 0, path, stamp: toStamp(stat) };
  } catch (error) {
    if (!follow || !attempt(() => lstatSync(toPath(path)).isSymbolicLink()))
      return unsendable(path, name, unreadable(error));
    const reason =
      systemCode(error) === 'ELOOP' ? 'it is a loop of links' : `cannot follow the link: ${systemReason(error)}`;
    return unsendable(path, name, new HsendError('UNREADABLE', reason, { cause: error }));
  }
}

function toMetadata(stat: BigIntStats): Metadata {
  const nanoseconds = ((stat.mtimeNs % BILLION) + BILLION) % BILLION;
  // Windows has no modes: it shows every entry as open to all, and no folder as searchable.
  const mode =
    process.platform === 'win32' ? (stat.isDirectory() ? 0o755 : Number(stat.mode) & 0o644) : Number(stat.mode);
  return {
    mode: mode & 0o777,
    seconds: Number((stat.mtimeNs - nanoseconds) / BILLION),
    nanoseconds: Number(nanoseconds),
  };
}

function newOffer(kind: EntryKind, name: ByteString, size: number | undefined): Offer {
  return { kind, name, size, metadata: undefined, sparse: false, target: '' };
}

function unsendable(path: ByteString, name: ByteString, error: HsendError): Item & { path: ByteString } {
  return { offer: newOffer('other', name, 0), counted: 0, path, error };
}
