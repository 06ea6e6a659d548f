// Lets a listener whose output has backed up slow a transfer down, so that its events neither pile up nor are lost.

const holds = new WeakMap<object, Promise<void>>();

/** For a listener: the transfer that `event` comes from starts on no more entries until `until` resolves. */
export function holdBack(event: object, until: Promise<void>): void {
  holds.set(event, until);
}

export function holdOn(event: object): Promise<void> | undefined {
  return holds.get(event);
}
