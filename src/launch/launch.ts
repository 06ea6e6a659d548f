// What bin/ runs: it checks the runtime, and loads a command's bundle through the cache of compiled code.
import { join } from 'node:path';
import { OTHER_RUNTIME, runtimeFault } from '../common/runtime.js';
import { compileCached } from './code-cache.js';

const USAGE_EXIT_CODE = 2;

export function launch(command: string): void {
  const fault = runtimeFault();
  if (fault) {
    console.error(`${command}: ${fault}`);
    process.exitCode = USAGE_EXIT_CODE;
  } else {
    load(`./${command}.cjs`);
  }
}

/** `require`, for the bundles beside this one. Each is asked for once. */
function load(id: string): unknown {
  if (OTHER_RUNTIME || !id.startsWith('./')) return require(id);
  const module = { exports: {} };
  compileCached(join(__dirname, id)).runInThisContext()(load, module);
  return module.exports;
}
