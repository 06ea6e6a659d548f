import type { Kernel } from './kernel.js';
import { portableKernel } from './portable.js';

export function defaultKernel(): Kernel {
  return portableKernel;
}
