// Starts a real hrecv, sends it a file with hsend, and compares the checksums.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { createInterface } from 'node:readline';

const DEFAULT_FILE = 'node_modules/assemblyscript/dist/assemblyscript.js.map';

async function sha256(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const piece of createReadStream(path)) hash.update(piece);
  return hash.digest('hex');
}

async function demo(file: string, dir: string): Promise<boolean> {
  const flags = ['--once', '--bind', '127.0.0.1', '--dir', dir, '0'];
  console.log(`$ hrecv ${flags.join(' ')}`);
  const receiver = spawn(process.execPath, ['bin/hrecv.js', '--json', '-q', ...flags], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(receiver, 'close');
  const [line]: string[] = await once(createInterface(receiver.stdout), 'line');
  const host = `127.0.0.1:${JSON.parse(line).port}`;

  console.log(`$ hsend ${host} ${file}`);
  const sender = spawn(process.execPath, ['bin/hsend.js', host, file], { stdio: 'inherit' });
  const [code]: number[] = await once(sender, 'close');
  if (code !== 0) receiver.kill();
  await ended;
  if (code !== 0) return false;

  const [original, copy] = await Promise.all([sha256(file), sha256(join(dir, basename(file)))]);
  console.log(`${original}  original\n${copy}  copy`);
  console.log(original === copy ? 'The checksums match.' : 'The checksums differ.');
  return original === copy;
}

const dir = mkdtempSync(join(tmpdir(), 'hsend-demo-'));
try {
  process.exitCode = (await demo(process.argv[2] ?? DEFAULT_FILE, dir)) ? 0 : 1;
} finally {
  rmSync(dir, { recursive: true, force: true });
}
