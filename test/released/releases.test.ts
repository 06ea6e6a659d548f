// Each release against the present code, in both directions.
import { describe, it } from 'vitest';
import { present } from '../support/commands.js';
import { type Ends, leavePartial, plainExchanges, resumePartial, secretExchanges } from '../support/exchanges.js';
import { scratch } from '../support/files.js';
import { RELEASES, released } from '../support/released.js';

describe.each(RELEASES)('release %s', (commit) => {
  const directions: [string, Ends][] = [
    ['sends', async (test) => ({ sender: await released(test, commit), receiver: present })],
    ['receives', async (test) => ({ sender: present, receiver: await released(test, commit) })],
  ];

  describe.each(directions)('%s', (_direction, ends) => {
    plainExchanges(ends);
    secretExchanges(ends);
  });

  it.for(['old', 'present'])("its receiver's partial file is resumed today, by the %s sender", async (age, test) => {
    const old = await released(test, commit);
    const [from, to] = [scratch(), scratch()];
    await leavePartial(old, old, from, to);
    await resumePartial(age === 'old' ? old : present, present, from, to);
  });
});
