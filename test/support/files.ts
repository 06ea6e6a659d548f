// Scratch folders and seeded content.
import { createCipheriv, createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A new folder, removed when the test ends. */
export function scratch(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'hsend-test-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Writes a file with the folders above it, and returns its path. */
export function put(folder: string, name: string, content: string | Uint8Array): string {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

/** Everything below `folder`, working files too. */
export function listing(folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort();
}

export function sha256(content: string | Uint8Array): string {
  return createHash('sha256').update(content).digest('hex');
}

/** Bytes that no codec can shrink, the same for each seed. */
export function noise(size: number, seed: number = 0): Buffer {
  return createCipheriv('aes-256-ctr', Buffer.from(sha256(String(seed)), 'hex'), Buffer.alloc(16)).update(
    Buffer.alloc(size),
  );
}

const WORDS = 'the a file of bytes is sent to one receiver over its socket and checked there in whole blocks'.split(
  ' ',
);

/** Text that both Huffman and LZ shrink, the same for each seed. */
export function prose(size: number, seed: number = 0): Buffer {
  const text = Buffer.alloc(size);
  let at = 0;
  for (const byte of noise(Math.ceil(size / 2), seed)) {
    if (at === size) break;
    at += text.write(WORDS[byte % WORDS.length] + (byte > 240 ? '\n' : ' '), at, 'latin1');
  }
  return text;
}
