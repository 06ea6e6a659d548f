// npm run fuzz -- [minutes] [seed]
// Runs every *fuzz.test.ts in rounds, each with more cases than the suite has and with the next seed.
import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { fileURLToPath } from 'node:url';

const DEFAULT_MINUTES = 10;
// Rounds stay short, so that a failure is quick to repeat and the time given is roughly kept.
const RUNS = process.env.FUZZ_RUNS || '5';
const SEEDS = 2 ** 31;
const ROOT = fileURLToPath(new URL('..', import.meta.url));
const FILTER = 'fuzz.test.ts';

function passes(seed: number): boolean {
  const { status, stdout, stderr, error } = spawnSync(
    process.execPath,
    ['node_modules/vitest/vitest.mjs', 'run', FILTER],
    {
      cwd: ROOT,
      env: { ...process.env, FUZZ_RUNS: RUNS, FUZZ_SEED: String(seed) },
      encoding: 'utf8',
      maxBuffer: Number.POSITIVE_INFINITY,
    },
  );
  if (error) throw error;
  if (status !== 0) console.error(stdout + stderr);
  return status === 0;
}

function main(args: string[]): number {
  const [minutes = DEFAULT_MINUTES, first = randomInt(SEEDS)] = args.map(Number);
  if (args.length > 2 || !(minutes >= 0) || !Number.isInteger(first) || first < 0 || first >= SEEDS) {
    console.error(`usage: npm run fuzz -- [minutes] [seed], with a seed from 0 to ${SEEDS - 1}`);
    return 2;
  }
  const start = performance.now();
  for (let round = 1; ; round++) {
    const seed = (first + round - 1) % SEEDS;
    console.log(`round ${round}, seed ${seed}`);
    if (!passes(seed)) {
      console.error(`Seed ${seed} failed. To repeat it: FUZZ_RUNS=${RUNS} FUZZ_SEED=${seed} npx vitest run ${FILTER}`);
      return 1;
    }
    const spent = (performance.now() - start) / 60_000;
    if (spent + spent / round > minutes) {
      console.log(`No failure in ${spent.toFixed(1)} minutes.`);
      return 0;
    }
  }
}

process.exitCode = main(process.argv.slice(2));
