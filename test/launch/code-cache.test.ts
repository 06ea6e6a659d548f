// The cache of compiled code, in a copy of the package that has no node_modules.
import { chmodSync, chownSync, cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { nameFault } from '../../src/receive/name-rules.js';
import { commandsIn, ROOT, type RunOptions, startReceiver } from '../support/commands.js';
import { exchangeAll } from '../support/exchanges.js';
import { put, scratch } from '../support/files.js';

const NOBODY = 65534;
const IS_ROOT = process.getuid?.() === 0;

function cachesIn(folder: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder) : [];
  return names.filter((name) => name.startsWith('.hsend')).map((name) => join(folder, name));
}

function install() {
  const [top, home] = [scratch(), scratch()];
  const filter = (path: string) => !path.includes('/.hsend');
  for (const part of ['bin', 'dist/cli']) cpSync(join(ROOT, part), join(top, part), { recursive: true, filter });
  const cli = join(top, 'dist/cli');
  for (const folder of [top, cli]) chmodSync(folder, 0o755);
  const commands = commandsIn(top);
  const help = async (options?: RunOptions) => {
    const { code, stdout, stderr } = await commands.run('huff', ['--help'], {
      ...options,
      env: { HOME: home, XDG_CACHE_HOME: home, ...options?.env },
    });
    expect([code, stderr]).toEqual([0, '']);
    return stdout.toString();
  };
  /** Leaves a sound cache whose code says "Planted!" where the bundle says "Examples". */
  const plant = async () => {
    const bundle = readFileSync(join(cli, 'huff.cjs'));
    put(cli, 'huff.cjs', bundle.toString().replaceAll('Examples', 'Planted!'));
    await help();
    put(cli, 'huff.cjs', bundle);
    const [path] = cachesIn(cli);
    const cache = readFileSync(path);
    cache.writeUInt32LE(crc32(cache.subarray(4), crc32(bundle)));
    writeFileSync(path, cache);
    expect(await help()).toContain('Planted!');
    return path;
  };
  return { cli, home, commands, help, plant, userCaches: () => cachesIn(join(home, 'hsend')) };
}

it('the commands need no other package, with a cache or without', async () => {
  const { commands } = install();
  for (const _run of ['cold', 'cached']) await exchangeAll(commands, commands, { HSEND_SECRET: 's' }, '--exclude', 'x');
});

it('the cache is written once, under a name that no receiver accepts', async () => {
  const { cli, help, userCaches } = install();
  await help();
  const [path] = cachesIn(cli);
  const { ino } = statSync(path);
  await help();
  expect([cachesIn(cli), statSync(path).ino, userCaches()]).toEqual([[path], ino, []]);
  expect(nameFault(path.slice(1), 'linux')).toMatch(/kept for/);
});

it('a folder that holds the cache can be sent, and arrives without it', async () => {
  const { cli, commands } = install();
  const dir = scratch();
  const { host } = await startReceiver(['--once', '-d', dir]);
  expect((await commands.run('hsend', [host, cli])).code).toBe(0);
  expect(cachesIn(cli)).toHaveLength(1);
  expect(readdirSync(join(dir, 'cli'))).toEqual(readdirSync(cli).filter((name) => !name.startsWith('.hsend')));
});

it('a bundle that has changed, at the same length, is compiled again', async () => {
  const { cli, help } = install();
  await help();
  put(cli, 'huff.cjs', readFileSync(join(cli, 'huff.cjs'), 'utf8').replaceAll('Examples', 'Changed!'));
  expect(await help()).toContain('Changed!');
});

it.each([
  ['empty', () => Buffer.alloc(0)],
  ['cut', (cache: Buffer) => cache.subarray(0, 1000)],
  ['damaged', (cache: Buffer) => cache.fill(0x55, 5000, 9000)],
])('a cache that is %s is replaced', async (_state, spoil) => {
  const { cli, help } = install();
  const text = await help();
  const [path] = cachesIn(cli);
  const spoilt = spoil(readFileSync(path));
  writeFileSync(path, spoilt);
  expect([await help(), readFileSync(path).equals(spoilt)]).toEqual([text, false]);
});

it('a cache from other V8 flags is not used, and the new one is', async () => {
  const { cli, help, plant } = install();
  const { ino } = statSync(await plant());
  const env = { NODE_OPTIONS: '--stack-trace-limit=11 --disallow-code-generation-from-strings' };
  expect(await help({ env })).toContain('Examples');
  const replaced = statSync(cachesIn(cli)[0]).ino;
  await help({ env });
  expect([replaced === ino, statSync(cachesIn(cli)[0]).ino]).toEqual([false, replaced]);
});

describe('code that another user could have written is not run', () => {
  it.each([
    ['a file that all can write', (path: string) => chmodSync(path, 0o646)],
    ['a file that its group can write', (path: string) => chmodSync(path, 0o664)],
    ['a folder that all can write', (path: string) => chmodSync(join(path, '..'), 0o1777)],
    ...(IS_ROOT ? [["another user's file", (path: string) => chownSync(path, NOBODY, NOBODY)] as const] : []),
  ])('%s', async (_what, loosen) => {
    const { help, plant } = install();
    loosen(await plant());
    expect(await help()).toContain('Examples');
  });
});

describe.skipIf(!IS_ROOT)('as a user who cannot write the install (needs root)', () => {
  const user = { uid: NOBODY, gid: NOBODY };

  it("the cache goes in the user's own folder", async () => {
    const { cli, home, help, userCaches } = install();
    chownSync(home, NOBODY, NOBODY);
    await help(user);
    const { ino } = statSync(userCaches()[0]);
    await help(user);
    expect([cachesIn(cli), userCaches().map((path) => statSync(path).ino)]).toEqual([[], [ino]]);
  });

  it('a command runs with nowhere to keep a cache', async () => {
    const { cli, help, userCaches } = install();
    expect([await help(user), cachesIn(cli), userCaches()]).toEqual([expect.stringContaining('Examples'), [], []]);
  });

  it("root leaves nothing in that user's folders", async () => {
    const { cli, home, help, userCaches } = install();
    for (const folder of [cli, home]) chownSync(folder, NOBODY, NOBODY);
    await help();
    expect([cachesIn(cli), userCaches()]).toEqual([[], []]);
  });
});

it('a plain transfer loads none of the slow modules that it has no use for', async () => {
  const cwd = scratch();
  put(cwd, 'note', 'a small file');
  const probe = put(cwd, 'probe.cjs', "process.on('exit', () => console.log(process.moduleLoadList.join('\\n')))");
  const { host } = await startReceiver(['-d', scratch()]);
  const { run } = commandsIn(ROOT, [process.execPath, '--require', probe]);
  const { code, stdout } = await run('hsend', [host, 'note'], { cwd });
  const loaded = stdout.toString().split('\n');
  const found = ['net', 'tls', 'child_process', 'readline', 'dns', 'v8', 'worker_threads'].filter((name) =>
    loaded.includes(`NativeModule ${name}`),
  );
  expect([code, found]).toEqual([0, ['net']]);
});
