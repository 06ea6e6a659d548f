// What `dump` says of the frames of a delta.
import { decodeMatches, decodePieceLists, GROUPS, type PatchPart } from '../wire/delta.js';
import { FrameType } from '../wire/frames.js';

/** Undefined for a frame that is neither PIECES nor MATCHES. */
export function describeSearch(type: number, payload: Buffer): string[] | undefined {
  if (type === FrameType.MATCHES) {
    const { found, speed } = decodeMatches(payload);
    return [`${found.filter(Boolean).length} found, searching at ${Math.round(speed / 1000)} MB/s`];
  }
  if (type !== FrameType.PIECES) return undefined;
  return Array.from(decodePieceLists(payload), ({ id, size, pieces }) => {
    const kind = size === GROUPS ? 'groups' : `pieces of about ${size} bytes`;
    return `#${id} ${pieces.count} ${kind}, from ${pieces.starts[0]} to ${pieces.end(pieces.count - 1)}`;
  });
}

export function describePart({ id, length, fresh, digest }: PatchPart): string {
  return `#${id} ${fresh} bytes new, ${length - fresh} reused${digest ? `; SHA-256 not checked: a delta, ${digest}` : ''}`;
}
