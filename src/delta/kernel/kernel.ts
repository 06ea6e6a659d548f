/** The most bytes that one call may take, and the most pieces that it may make. */
export const MAX_INPUT = 3 * 1024 * 1024;
export const MAX_OUTPUT = 4096;

/** Valid until the kernel's next call. */
export interface Cuts {
  lengths: ArrayLike<number>;
  /** 40 bits each. */
  hashes: ArrayLike<number>;
}

/** The hot loop of a delta. */
export interface Kernel {
  /**
   * Cuts `head` and `body`, joined, into pieces of about `size` bytes, and hashes each. Unless the content ends here,
   * it leaves the last bytes, whose cuts depend on what follows.
   */
  cut(head: Uint8Array, body: Uint8Array, size: number, seed: number, isEnd: boolean): Cuts;
}
