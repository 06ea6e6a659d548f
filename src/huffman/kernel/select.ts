import type { Kernel } from './kernel.js';
import { portableKernel } from './portable.js';
import { createWasmKernel } from './wasm.js';

let selected: Kernel | undefined;

/** The WebAssembly kernel, compiled on first use, or its portable twin where that cannot run. */
export function defaultKernel(): Kernel {
  if (!selected) {
    try {
      selected = createWasmKernel();
    } catch {
      // `--jitless`, a processor without SIMD and a limit on address space each fail in their own way.
      selected = portableKernel;
    }
  }
  return selected;
}
