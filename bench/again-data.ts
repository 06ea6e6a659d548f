// Two versions of some data, for the benchmark of deltas. Each function fills the folders `older` and `newer`.
import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import {
  closeSync,
  copyFileSync,
  existsSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { fetchPackage, writeData } from './support.js';

export type Versions = (older: string, newer: string) => void;

const EDITS = 100;

/** The same numbers from 0 to 1 on every run. */
function fraction(...key: (string | number)[]): number {
  return createHash('sha256').update(key.join()).digest().readUInt32LE() / 2 ** 32;
}

/** Random bytes, with insertions, deletions and overwrites of up to 200 bytes. */
export function edited(size: number): Versions {
  return (older, newer) => {
    const bytes = randomBytes(size);
    writeFileSync(join(older, 'data'), bytes);
    const places = Array.from({ length: EDITS }, (_, edit) => Math.floor(fraction('place', edit) * size));
    const fd = openSync(join(newer, 'data'), 'w');
    let from = 0;
    for (const [edit, place] of places.sort((a, b) => a - b).entries()) {
      const length = 1 + Math.floor(fraction('length', edit) * 200);
      writeFileSync(fd, bytes.subarray(from, place));
      if (edit % 3 !== 0) writeFileSync(fd, randomBytes(length));
      from = place + (edit % 3 !== 1 ? length : 0);
    }
    writeFileSync(fd, bytes.subarray(from));
    closeSync(fd);
  };
}

export function unrelated(size: number): Versions {
  return (...folders) => {
    for (const folder of folders) writeData(join(folder, 'data'), size);
  };
}

/** A disk image: holes, but for 100 extents of 1 MB, in each of which one block changes. */
export function sparse(size: number): Versions {
  return (...folders) => {
    const files = folders.map((folder) => openSync(join(folder, 'image'), 'w'));
    for (let extent = 0; extent < EDITS; extent++) {
      const bytes = randomBytes(1e6);
      for (const fd of files) {
        bytes.set(randomBytes(4096), 500_000);
        writeSync(fd, bytes, 0, bytes.length, extent * Math.floor(size / EDITS));
      }
    }
    for (const fd of files) {
      ftruncateSync(fd, size);
      closeSync(fd);
    }
  };
}

/** What the rows of a table hold, in SQL. `i` is the row's number. */
export interface Table {
  rows: number;
  key: string;
  value: string;
}

/** Rows that compress to a half. */
export const TOKENS: Table = { rows: 510_000, key: 'hex(randomblob(8))', value: 'hex(randomblob(70))' };

/** Rows that compress far more, with keys that repeat. */
export const ORDERS: Table = {
  rows: 530_000,
  key: `'customer' || abs(random() % 50000) || '@example.org'`,
  value: `'Order ' || i || ', to be left with a neighbour if nobody is at home; ref ' || hex(randomblob(24))`,
};

/** A table with an index on its key. Then 200 rows change and 2,000 are added, which splits pages all over the index. */
export function database({ rows, key, value }: Table): Versions {
  const insert = (first: number, last: number): string => `
    WITH RECURSIVE n(i) AS (SELECT ${first} UNION ALL SELECT i + 1 FROM n WHERE i < ${last})
    INSERT INTO t SELECT i, ${key}, ${value} FROM n;`;
  const changed = Array.from({ length: 200 }, (_, row) => Math.ceil(fraction('row', row) * rows));
  return (older, newer) => {
    const [before, after] = [older, newer].map((folder) => join(folder, 'data.db'));
    const create = 'CREATE TABLE t(i INTEGER PRIMARY KEY, key TEXT, value TEXT);';
    execFileSync('sqlite3', [before, `${create} ${insert(1, rows)} CREATE INDEX by_key ON t(key);`]);
    copyFileSync(before, after);
    const update = `UPDATE t SET value = ${value} WHERE i IN (${changed});`;
    execFileSync('sqlite3', [after, `${update} ${insert(rows + 1, rows + 2000)}`]);
  };
}

/** Two releases from npm. No contender is asked to delete, so what the newer one has dropped is left out. */
export function releases(...specs: [older: string, newer: string]): Versions {
  return (older, newer) => {
    for (const [index, folder] of [older, newer].entries()) {
      const download = `${folder}.download`;
      mkdirSync(download);
      renameSync(fetchPackage(specs[index], download), join(folder, 'package'));
      rmSync(download, { recursive: true });
    }
    for (const name of readdirSync(older, { recursive: true, encoding: 'utf8' })) {
      if (!existsSync(join(newer, name))) rmSync(join(older, name), { recursive: true, force: true });
    }
  };
}
