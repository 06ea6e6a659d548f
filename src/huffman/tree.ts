import { symbolsByCount } from './counts.js';

export interface Leaf {
  readonly count: number;
  readonly symbol: number;
}

export interface Branch {
  readonly count: number;
  readonly left: TreeNode;
  readonly right: TreeNode;
}

export type TreeNode = Leaf | Branch;

export interface Tree {
  /** Undefined when nothing was counted, and a leaf when only one symbol was. */
  readonly root: TreeNode | undefined;
  /** Every branch in the order it was made. The last is the root. */
  readonly merges: readonly Branch[];
  /** The depth of each symbol's leaf. These are the code lengths, unless one passes the length limit. */
  readonly depths: Uint8Array;
}

/** Huffman's tree: merge the two rarest nodes until one is left. A leaf wins a tie, which keeps the tree shallow. */
export function buildTree(counts: ArrayLike<number>): Tree {
  const leaves: Leaf[] = symbolsByCount(counts).map((symbol) => ({ count: counts[symbol], symbol }));
  const merges: Branch[] = [];
  let nextLeaf = 0;
  let nextMerge = 0;

  // Branches are made in order of count, so the rarest node is at the front of one of the two lists.
  function takeRarest(): TreeNode {
    const leafIsRarest =
      nextMerge === merges.length || (nextLeaf < leaves.length && leaves[nextLeaf].count <= merges[nextMerge].count);
    return leafIsRarest ? leaves[nextLeaf++] : merges[nextMerge++];
  }

  while (merges.length < leaves.length - 1) {
    const left = takeRarest();
    const right = takeRarest();
    merges.push({ count: left.count + right.count, left, right });
  }

  const root = merges.at(-1) ?? leaves.at(0);
  const depths = new Uint8Array(counts.length);
  if (root) recordDepths(root, 0, depths);
  return { root, merges, depths };
}

function recordDepths(node: TreeNode, depth: number, depths: Uint8Array): void {
  if ('symbol' in node) {
    depths[node.symbol] = depth;
    return;
  }
  recordDepths(node.left, depth + 1, depths);
  recordDepths(node.right, depth + 1, depths);
}
