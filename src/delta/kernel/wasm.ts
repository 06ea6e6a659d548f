import { instantiate } from '../../common/wasm.js';
import { type Kernel, MAX_INPUT, MAX_OUTPUT } from './kernel.js';
import { WASM_BASE64 } from './wasm.generated.js';

/** See assembly/index.ts. */
interface Exports extends Record<'LENGTHS' | 'HASHES' | 'INPUT', { value: number }> {
  memory: { buffer: ArrayBuffer };
  cut(length: number, size: number, seed: number, isEnd: boolean): number;
}

/** Compiles the kernel. Throws where WebAssembly, its SIMD or the address space for its memory is missing. */
export function createWasmKernel(): Kernel {
  const wasm = instantiate<Exports>(WASM_BASE64);
  const { buffer } = wasm.memory;
  const input = new Uint8Array(buffer, wasm.INPUT.value, MAX_INPUT);
  const lengths = new Uint32Array(buffer, wasm.LENGTHS.value, MAX_OUTPUT);
  const hashes = new Float64Array(buffer, wasm.HASHES.value, MAX_OUTPUT);
  return {
    cut(head, body, size, seed, isEnd) {
      input.set(head);
      input.set(body, head.length);
      const count = wasm.cut(head.length + body.length, size, seed, isEnd);
      return { lengths: lengths.subarray(0, count), hashes: hashes.subarray(0, count) };
    },
  };
}
