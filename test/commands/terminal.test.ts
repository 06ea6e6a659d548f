// util-linux's `script` gives the commands a terminal.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { send } from '../../src/index.js';
import { listing, noise, put, scratch } from '../support/files.js';
import { receiver } from '../support/network.js';
import { script, succeeds } from './support.js';

const SECRET = 'correct horse battery';
const BAR = /\r *\d+% \[[= ]+\] .* of 1\.0 MB +[\d.]+ .?B\/s .* left/;
const PROMPT = /Secret or pairing code: /;
const ESCAPE = '\x1b';

function onTerminal(line: string, env: Record<string, string> = {}) {
  const LINE = `stty cols 80; ${line.replace(/\bh(send|recv)\b/, (name) => `"$NODE" "$${name.toUpperCase()}"`)}`;
  return script('exec script -qec "$LINE" /dev/null', { env: { LINE, TERM: 'xterm', SHELL: '/bin/sh', ...env } });
}

describe.skipIf(!succeeds('script', '-qec', 'true', '/dev/null'))('on a terminal', () => {
  it('both ends draw a bar, and take it away before their last line', async () => {
    const hrecv = onTerminal('hrecv --once --bind 127.0.0.1 -d "$DIR" 0', { DIR: scratch() });
    const env = { HOST: await hrecv.host(), FILE: put(scratch(), 'a', noise(1_000_000)) };
    const hsend = onTerminal('exec hsend "$HOST" "$FILE" --limit-rate 20k', env);
    await Promise.all([hsend.match(BAR), hrecv.match(BAR)]);
    hsend.child.stdin.write('\x03');
    const [sent, received] = [await hsend.exited, await hrecv.exited];
    expect([sent.code, received.code]).toEqual([130, 3]);
    expect(sent.stdout.toString()).toContain(`\r${ESCAPE}[K${ESCAPE}[31mhsend:${ESCAPE}[0m stopped by SIGINT`);
    expect(received.stdout.toString()).toContain(`\r${ESCAPE}[K${ESCAPE}[31mhrecv:`);
  });

  it('the line is drawn afresh while a transfer stalls', async () => {
    const hrecv = onTerminal('hrecv --once --bind 127.0.0.1 -d "$DIR" 0', { DIR: scratch() });
    const data = new PassThrough();
    const sent = send({ host: await hrecv.host(), sources: { name: 'a', data } });
    const trickle = setInterval(() => data.write(noise(1000)), 20);
    await hrecv.match(/B\/s/).finally(() => clearInterval(trickle));
    await hrecv.match(/\r *([\d.]+ .?B) [^\r]*\r *\1 /);
    data.end();
    expect([(await sent).ok, (await hrecv.exited).code]).toEqual([true, 0]);
  });

  it.each([{ NO_COLOR: '1' }, { TERM: 'dumb' }])('an error has no colour with %j', async (env) => {
    const { code, stdout } = await onTerminal('hsend', env).exited;
    expect([code, stdout.toString()]).toEqual([2, expect.stringMatching(/^hsend: missing[ -~]+\r\n$/)]);
  });

  it.each(['hsend "$HOST" "$FILE"', 'cat "$FILE" | hsend "$HOST" - --name a'])(
    '%s asks for the secret and does not show it',
    async (line) => {
      const dir = scratch();
      const env = { HOST: (await receiver({ dir, secret: SECRET })).host, FILE: put(scratch(), 'a', 'content') };
      const hsend = onTerminal(line, env);
      await hsend.match(PROMPT);
      hsend.child.stdin.write(`${SECRET}x\x7f\r`);
      const { code, stdout } = await hsend.exited;
      expect(code).toBe(0);
      expect(stdout.toString()).not.toContain('horse');
      expect(readFileSync(join(dir, 'a'), 'utf8')).toBe('content');
    },
  );

  it.each([
    ['Ctrl-C', '\x03', 130],
    ['Ctrl-D', '\x04', 4],
  ])('%s at the prompt sends nothing and gives the echo back', async (_, key, code) => {
    const dir = scratch();
    const env = { HOST: (await receiver({ dir, secret: SECRET })).host, FILE: put(scratch(), 'a', 'content') };
    const hsend = onTerminal('hsend "$HOST" "$FILE"; echo "exit $?"; stty -a', env);
    await hsend.match(PROMPT);
    hsend.child.stdin.write(key);
    expect((await hsend.exited).stdout.toString()).toMatch(new RegExp(`exit ${code}\\r.* echo `, 's'));
    expect(listing(dir)).toEqual([]);
  });

  it('a sender whose input is redirected is not asked', async () => {
    const env = { HOST: (await receiver({ dir: scratch(), secret: SECRET })).host, FILE: put(scratch(), 'a', '') };
    const { code, stdout } = await onTerminal('hsend "$HOST" "$FILE" </dev/null', env).exited;
    expect([code, stdout.toString()]).toEqual([4, expect.not.stringMatching(PROMPT)]);
  });
});
