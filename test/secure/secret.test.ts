import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { listen, send } from '../../src/index.js';
import { passwordFrom, toPassword } from '../../src/secure/secret.js';
import { run, startReceiver } from '../support/commands.js';
import { noise, put, scratch } from '../support/files.js';
import { receiver } from '../support/network.js';

const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const ENCODINGS: Record<string, (text: string) => Buffer> = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a byte-order mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE with a byte-order mark': (text) => utf16(`\ufeff${text}`),
  'UTF-16BE with a byte-order mark': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16LE': utf16,
  'UTF-16BE': (text) => utf16(text).swap16(),
};

describe.each(Object.entries(ENCODINGS))('a secret file in %s', (name, encode) => {
  const read = (text: string) => passwordFrom({ secretFile: put(scratch(), 'secret', encode(text)) })?.toString();

  it('gives the same secret however its line ends', () => {
    const secrets = ['open sesame', 'odd', 'Käse-Öl', ...(/mark|8/.test(name) ? ['пароль 密码 🔑'] : [])];
    for (const secret of secrets) {
      for (const ending of ['', '\n', '\r\n', '\r', ' \r\n\r\n']) expect(read(secret + ending)).toBe(secret);
    }
  });

  it('gives the same secret for several lines with LF or CRLF', () => {
    expect(read('one\r\ntwo\r\n')).toBe('one\ntwo');
  });

  it('is an error if it is blank', () => {
    for (const blank of ['', '\n', '\r\n', ' \t ']) expect(() => read(blank)).toThrow(/secret is empty/);
  });
});

it('composed and decomposed accents are one secret', () => {
  expect(toPassword('cafe\u0301')).toEqual(toPassword('caf\u00e9'));
});

it('letter case and inner spaces count in a secret', () => {
  expect(new Set(['a b', 'A b', 'ab', 'a  b'].map((secret) => toPassword(secret).toString())).size).toBe(4);
});

it('a binary key counts byte for byte, white space included', () => {
  const key = Buffer.concat([Buffer.from(' '), noise(30), Buffer.from('\n')]);
  expect(toPassword(key)).toEqual(key);
});

it('a file that PowerShell saved opens a receiver that has the secret in its environment', async () => {
  const [from, dir] = [scratch(), scratch()];
  const hrecv = await startReceiver(['--once', '-d', dir], { env: { HSEND_SECRET: 'open sesame' } });
  const secretFile = put(from, 'secret', utf16('\ufeffopen sesame\r\n'));
  const hsend = await run('hsend', [hrecv.host, put(from, 'a', 'private'), '--secret-file', secretFile]);
  expect([hsend.code, (await hrecv.exited).code]).toEqual([0, 0]);
  expect(readFileSync(join(dir, 'a'), 'utf8')).toBe('private');
  expect(hsend.stderr + hrecv.stderr).not.toContain('sesame');
});

describe('a secret that is empty or cannot be read', () => {
  it.each([
    ['an empty HSEND_SECRET', () => ({ args: [], env: { HSEND_SECRET: '' } })],
    ['a blank file', () => ({ args: ['--secret-file', put(scratch(), 'secret', '\n')], env: {} })],
    ['a missing file', () => ({ args: ['--secret-file', join(scratch(), 'missing')], env: {} })],
  ])('stops both commands with exit code 2: %s', async (_, make) => {
    const { args, env } = make();
    const open = await receiver({ dir: scratch() });
    const exits = await Promise.all([
      run('hrecv', ['--bind', '127.0.0.1', '-d', scratch(), ...args, 0], { env }),
      run('hsend', [open.host, put(scratch(), 'a', 'private'), ...args], { env }),
    ]);
    for (const exit of exits) expect(exit).toMatchObject({ code: 2, stderr: expect.stringContaining('secret') });
    expect(open.events.map(({ event }) => event)).toEqual(['listening']);
  });

  it.each([{ secret: '' }, { secret: new Uint8Array(0) }, { secret: null }, { secretFile: '' }])(
    'never means an open library receiver or a plain send: %o',
    async (options) => {
      const { host } = await receiver({ dir: scratch() });
      const sources = { name: 'a', data: 'private' };
      await expect(listen({ port: 0, dir: scratch(), ...options })).rejects.toMatchObject({ code: 'USAGE' });
      await expect(send({ host, sources, ...options })).rejects.toMatchObject({ code: 'USAGE' });
    },
  );
});
