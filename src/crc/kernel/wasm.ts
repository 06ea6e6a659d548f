import { instantiate } from '../../common/wasm.js';
import { WASM_BASE64 } from './wasm.generated.js';

export type Crc32 = (data: Uint8Array, earlier?: number) => number;

/** See assembly/index.ts. */
interface Exports extends Record<'INPUT' | 'MAX_INPUT' | 'REST', { value: number }> {
  memory: { buffer: ArrayBuffer };
  start(earlier: number): void;
  drop(length: number): void;
  finish(): void;
}

const STEP = 64;
/** As an earlier CRC-32, this adds nothing to what follows. */
const NEUTRAL = 0xffffffff;

/** A CRC-32 that shortens the data first, and leaves the rest to `plain`. Throws where the kernel cannot run. */
export function createWasmKernel(plain: Crc32): Crc32 {
  const wasm = instantiate<Exports>(WASM_BASE64);
  const input = new Uint8Array(wasm.memory.buffer, wasm.INPUT.value, wasm.MAX_INPUT.value);
  const rest = wasm.REST.value;
  return (data, earlier = 0) => {
    const { buffer, byteOffset, length } = data;
    const dropped = STEP * Math.floor((length - rest) / STEP);
    if (dropped <= 0) return plain(data, earlier);
    wasm.start(earlier);
    for (let at = 0; at < dropped; at += input.length) {
      const count = Math.min(input.length, dropped - at);
      input.set(new Uint8Array(buffer, byteOffset + at, count));
      wasm.drop(count);
    }
    input.set(data.subarray(dropped));
    wasm.finish();
    return plain(input.subarray(0, length - dropped), NEUTRAL);
  };
}
