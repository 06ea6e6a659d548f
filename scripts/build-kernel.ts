// Compiles the AssemblyScript kernel and embeds it in a module, so that the package reads no file to start.

import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import asc from 'assemblyscript/asc';

const KERNEL_FOLDER = new URL('../src/huffman/kernel/', import.meta.url);

async function compile(): Promise<Uint8Array> {
  let wasm: Uint8Array | undefined;
  const { error } = await asc.main(
    [
      'index.ts',
      ...['--baseDir', fileURLToPath(new URL('assembly', KERNEL_FOLDER))],
      ...['--outFile', 'kernel.wasm'],
      ...['--runtime', 'stub'],
      ...['--enable', 'simd'],
      ...['--optimizeLevel', '3'],
      ...['--shrinkLevel', '0'],
      '--noAssert',
      // This warns of v128 in any file's exports, though only those of index.ts reach JavaScript.
      ...['--disableWarning', '112'],
    ],
    {
      stderr: process.stderr,
      writeFile: (_name, contents): void => {
        if (typeof contents !== 'string') wasm = contents;
      },
    },
  );
  if (error || !wasm) throw new Error('the kernel did not compile', { cause: error });
  return wasm;
}

const base64 = Buffer.from(await compile()).toString('base64');
writeFileSync(
  new URL('wasm.generated.ts', KERNEL_FOLDER),
  `// Written by scripts/build-kernel.ts.\nexport const WASM_BASE64: string = '${base64}';\n`,
);
