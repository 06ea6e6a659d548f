import { describe, expect, it } from 'vitest';
import { contents } from '../files/support.js';
import { present as linux } from '../support/commands.js';
import { downloads, plainExchanges, secondRuns, secretExchanges, succeeds } from '../support/exchanges.js';
import { put } from '../support/files.js';
import { NODE_EXE, scratchOnC, startInWine, windows, windowsPath } from './wine.js';

it('the runtime is Node for Windows', async () => {
  const { stdout } = await startInWine([NODE_EXE, '-p', 'process.platform']).exited;
  expect(stdout.toString()).toBe('win32\n');
});

describe.each([
  ['from Windows to Linux', { sender: windows, receiver: linux }],
  ['from Linux to Windows', { sender: linux, receiver: windows }],
])('%s', (_direction, ends) => {
  plainExchanges(async () => ends);
  for (const suite of [secretExchanges, downloads, secondRuns]) suite(async () => ends);
});

it('both ends take paths with a drive', async () => {
  const [from, to] = [scratchOnC(), scratchOnC()];
  put(from, 'my data/sub/a.txt', 'one');
  const hrecv = await windows.startReceiver(['--once', '-d', windowsPath(to)]);
  await succeeds(windows.run('hsend', [hrecv.host, `${windowsPath(from)}\\my data`]), hrecv.exited);
  expect(contents(to)).toEqual(contents(from));
});
