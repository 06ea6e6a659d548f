// What `dump` says of the frames that `quick`, `mirror` and `preview` add.
import { showName } from '../common/byte-strings.js';
import { FrameType } from '../wire/frames.js';
import {
  type Deletion,
  decodeDeletions,
  decodeEarlier,
  decodeMode,
  decodePrune,
  decodeRulings,
  decodeStrays,
} from '../wire/mirror.js';

/** Undefined for any other frame. */
export function describeMirror(type: number, payload: Buffer): string[] | undefined {
  switch (type) {
    case FrameType.MODE:
      return [
        Object.entries(decodeMode(payload))
          .flatMap(([name, isSet]) => (isSet ? name : []))
          .join(', '),
      ];
    case FrameType.EARLIER:
      return [`names: ${[...decodeEarlier(payload)].length}`];
    case FrameType.PRUNE:
      return [`limit: ${decodePrune(payload) ?? 'the default'}`];
    case FrameType.STRAYS:
      return decodeStrays(payload).map(({ kind, name }) => `${kind} ${showName(name)}`);
    case FrameType.RULINGS: {
      const rulings = decodeRulings(payload);
      return [`${rulings.filter((ruling) => ruling === 'delete').length} to delete of ${rulings.length}`];
    }
    case FrameType.DELETED:
      return payload.length === 0 ? ['no more'] : Array.from(decodeDeletions(payload), describeDeletion);
    default:
      return undefined;
  }
}

function describeDeletion(deletion: Deletion): string {
  const reason = deletion.fate === 'deleted' ? '' : `: ${deletion.error.message}`;
  return `${deletion.fate} ${showName(deletion.name)}${reason}`;
}
