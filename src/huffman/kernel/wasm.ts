// Drives the WebAssembly kernel: copies a block in, calls the loops of assembly/, and copies the result out.

import { segmentCount, segmentSize } from '../layout.js';
import { SYMBOLS } from '../limits.js';
import type { Analysis, Kernel } from './kernel.js';
import { WASM_BASE64 } from './wasm.generated.js';

type Region = 'COUNTS' | 'BEST_LENGTHS' | 'LENGTHS' | 'SEGMENT_ENDS' | 'PLAIN' | 'CODED';

/** See assembly/index.ts. */
interface Exports extends Record<Region, { value: number }> {
  memory: { buffer: ArrayBuffer };
  count(size: number): void;
  findLengths(): void;
  pack(size: number, segmentSize: number): void;
  unpack(size: number, segmentSize: number): number;
}

/** TypeScript declares WebAssembly only along with the DOM. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Exports };
};

/** Compiles the kernel. Throws where WebAssembly, its SIMD or the address space for its memory is missing. */
export function createWasmKernel(): Kernel {
  const wasm = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(WASM_BASE64, 'base64'))).exports;
  // The memory never grows again, so these views stay valid.
  const { buffer } = wasm.memory;
  const counts = new Uint32Array(buffer, wasm.COUNTS.value, SYMBOLS);
  const bestLengths = new Uint8Array(buffer, wasm.BEST_LENGTHS.value, SYMBOLS);
  const codeLengths = new Uint8Array(buffer, wasm.LENGTHS.value, SYMBOLS);
  const ends = new Uint32Array(buffer, wasm.SEGMENT_ENDS.value);
  const plain = new Uint8Array(buffer, wasm.PLAIN.value);
  const coded = new Uint8Array(buffer, wasm.CODED.value);

  function analyse(block: Uint8Array): Analysis {
    plain.set(block);
    wasm.count(block.length);
    wasm.findLengths();
    return { counts, lengths: bestLengths, pack: (lengths, into) => pack(block.length, lengths, into) };
  }

  function pack(size: number, lengths: Uint8Array, into: Uint8Array): number[] {
    codeLengths.set(lengths);
    wasm.pack(size, segmentSize(size));
    const segmentEnds: number[] = [];
    for (let segment = 0; segment < segmentCount(size); segment++) segmentEnds.push(ends[segment]);
    into.set(coded.subarray(0, Math.ceil(segmentEnds[segmentEnds.length - 1] / 8)));
    return segmentEnds;
  }

  function unpack(
    bitstream: Uint8Array,
    segmentEnds: readonly number[],
    lengths: Uint8Array,
    into: Uint8Array,
  ): boolean {
    coded.set(bitstream);
    ends.set(segmentEnds);
    codeLengths.set(lengths);
    if (!wasm.unpack(into.length, segmentSize(into.length))) return false;
    into.set(plain.subarray(0, into.length));
    return true;
  }

  return { analyse, unpack };
}
