// A sender, a link and a receiver as three queues, driven by the real policy and meter. Times are in milliseconds.
import type { LzCodec } from '../../src/codec/lz.js';
import { LinkMeter } from '../../src/codec/meter.js';
import { type CodecChoice, type Method, Policy, receiverWork } from '../../src/codec/policy.js';

const CHUNK = 1024 * 1024;
const ROUND_TRIP = 1;
/** Bytes that the sender's own buffers and the kernel's hold. */
const BUFFERED = 6e6;
/** Reading and hashing, in bytes a millisecond. */
const READ_SPEED = 1.2e6;
const TEXT_RATIOS = { stored: 1, huffman: 0.62 };

export interface Scene {
  chunks: number;
  /** In Mbit/s, and whether the data is random, at each chunk. */
  link(chunk: number): number;
  random?(chunk: number): boolean;
  /** Coding time, and the receiver's time, over the usual. */
  slowSender?(chunk: number): number;
  slowReceiver?: number;
  lz?: LzCodec;
}

export function simulate(scene: Scene, choice: CodecChoice = 'auto'): { time: number; methods: Method[] } {
  const policy = new Policy(choice, scene.lz ?? 'zstd', 1);
  const meter = new LinkMeter(() => ROUND_TRIP);
  const acks: { at: number; end: number; waited: number }[] = [];
  const methods: Method[] = [];
  let [now, linkFree, receiverFree, end, waited] = [0, 0, 0, 0, 0];
  const hear = () => {
    for (; acks[0]?.at <= now; acks.shift()) meter.acked(acks[0].end, acks[0].waited, acks[0].at);
  };
  for (let chunk = 0; chunk < scene.chunks; chunk++) {
    now = Math.max(now + CHUNK / READ_SPEED, acks.findLast((ack) => end - ack.end >= BUFFERED)?.at ?? 0);
    hear();
    const method = policy.choose(CHUNK, meter.outlook({ bytes: 0, work: 0 }, now), false);
    const isRandom = scene.random?.(chunk) ?? false;
    const length = CHUNK * (isRandom ? 1 : (TEXT_RATIOS[method.codec] ?? 0.36 - 0.005 * method.level));
    const time = (CHUNK / method.speed) * (scene.slowSender?.(chunk) ?? 1);
    const work = receiverWork(isRandom ? 'stored' : method.codec, CHUNK);
    now += time;
    end += length;
    hear();
    policy.coded(method, CHUNK, length, time);
    meter.sent(end, work, now);
    linkFree = Math.max(linkFree, now) + length / (125 * scene.link(chunk));
    const read = Math.max(receiverFree, linkFree + ROUND_TRIP / 2);
    waited += read - receiverFree;
    receiverFree = read + work * (scene.slowReceiver ?? 1);
    acks.push({ at: read + ROUND_TRIP / 2, end, waited });
    methods.push(method);
  }
  return { time: receiverFree, methods };
}
