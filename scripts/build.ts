// Builds dist/: the library as ES modules with declarations, each command as one file, and the man pages and completions.
import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { bundle, COMMANDS, licencesOf, VERSION } from './bundle.js';
import { writeShare } from './share/index.js';

const CURVE = '@noble/curves/ed25519.js';

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--project', 'tsconfig.build.json'], {
  stdio: 'inherit',
});

const commands = await bundle({
  entryPoints: ['src/launch/launch.ts', ...COMMANDS.map((name) => `src/cli/${name}.ts`)],
  entryNames: '[name]',
  outdir: 'dist/cli',
  outExtension: { '.js': '.cjs' },
  // Only a secret needs the curve, so it has a file of its own.
  alias: { [CURVE]: './curve.cjs' },
  external: ['./curve.cjs'],
});
const curve = await bundle({
  stdin: { contents: `export { ristretto255, ristretto255_hasher } from '${CURVE}';`, resolveDir: '.' },
  outfile: 'dist/cli/curve.cjs',
});
writeFileSync('dist/cli/LICENSES.txt', licencesOf([...commands, ...curve]));
writeShare('dist/share', VERSION);
