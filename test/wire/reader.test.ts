import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { ExactReader } from '../../src/wire/reader.js';
import { noise } from '../support/files.js';

const TRUNCATED = { code: 'TRUNCATED' };

it('reads give the exact bytes, wherever the chunks are cut and whenever they come', async () => {
  const size = fc.oneof(fc.nat(4), fc.nat(3000));
  // A chunk may be a view that goes on from the one before it, as a read into reused memory is.
  const chunks = fc.array(fc.record({ size, isView: fc.boolean(), isLate: fc.boolean() }), { maxLength: 30 });
  const property = fc.asyncProperty(chunks, fc.array(size, { maxLength: 30 }), async (cuts, reads) => {
    const total = cuts.reduce((sum, cut) => sum + cut.size, 0);
    const content = noise(total);
    const reader = new ExactReader(() => undefined);
    const feeding = (async () => {
      for (const { size, isView, isLate } of cuts) {
        if (isLate) await setImmediate();
        const view = content.subarray(reader.received, reader.received + size);
        reader.push(isView ? view : Buffer.from(view));
      }
      reader.end();
    })();
    let at = 0;
    for (const length of reads.filter((length, index) => index === 0 || length > 0)) {
      if (at + length > total) break;
      expect((await reader.read(length)).equals(content.subarray(at, at + length))).toBe(true);
      at += length;
      expect(reader.consumed).toBe(at);
      expect(reader.released).toBeLessThanOrEqual(at);
    }
    expect(await reader.atEnd()).toBe(at === total);
    await expect(reader.read(total - at + 1)).rejects.toMatchObject(TRUNCATED);
    await feeding;
  });
  await fc.assert(property, { seed: 4833, numRuns: 300 });
});

it('a read that lies in one chunk is not copied, and its memory is released only by the next read', async () => {
  const reader = new ExactReader(() => undefined);
  const chunk = Buffer.alloc(10);
  reader.push(chunk);
  expect((await reader.read(4)).buffer).toBe(chunk.buffer);
  expect(reader.released).toBe(0);
  await reader.read(1);
  expect(reader.released).toBe(4);
});

it('the source is paused by many bytes or by many chunks, and resumed by a read that needs more', async () => {
  expect(new ExactReader(() => undefined).push(Buffer.alloc(1024 * 1024))).toBe(false);
  const wantMore = vi.fn(() => reader.push(Buffer.alloc(1)));
  const reader = new ExactReader(wantMore);
  while (reader.received < 10_000 && reader.push(Buffer.alloc(1)));
  expect(reader.received).toBeLessThan(10_000);
  expect(await reader.read(reader.received + 3)).toHaveLength(reader.received);
  expect(wantMore).toHaveBeenCalledTimes(3);
});

it('readAtMost gives what is left when the source ends', async () => {
  const reader = new ExactReader(() => reader.end());
  reader.push(Buffer.from('ab'));
  expect(String(await reader.readAtMost(5))).toBe('ab');
  expect(await reader.readAtMost(5)).toHaveLength(0);
});

it('a failure ends the read that waits and all later ones, and what comes after it is dropped', async () => {
  const reader = new ExactReader(() => undefined);
  const failure = new Error('stop');
  reader.push(Buffer.from('a'));
  const waiting = reader.read(2);
  reader.fail(failure);
  reader.push(Buffer.from('b'));
  await expect(waiting).rejects.toBe(failure);
  await expect(reader.read(1)).rejects.toBe(failure);
  expect(reader.received).toBe(1);
});
