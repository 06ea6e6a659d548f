// The protocol's limits. Each end checks them before it allocates; a peer cannot change them.

/** Decoded bytes in one chunk. */
export const MAX_CHUNK = 2 * 1024 * 1024;
/** One frame's payload: a stored chunk and a pack's list fit. */
export const MAX_PAYLOAD = MAX_CHUNK + 64 * 1024;
/** One frame's payload before the handshake is complete. */
export const MAX_HANDSHAKE_PAYLOAD = 4096;
/** Bytes in a name with all its folders, in a link's target, and in an error's text. */
export const MAX_NAME = 4096;
/** Components in a name. */
export const MAX_DEPTH = 512;
/** Offers that have no final reply yet. */
export const MAX_PENDING = 8192;
/** Bytes in the names and link targets of those offers. */
export const MAX_PENDING_BYTES = 2 * 1024 * 1024;
export const MAX_PACK_FILES = 1024;
/** Times that a receiver may ask for a proof of one file: once for a stored copy, once for a partial one. */
export const MAX_PROOFS = 2;
