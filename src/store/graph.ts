import type { Model } from '../engine/model/model.js';
import { NO_FILE } from '../engine/model/predictor.js';
import { partition, type PartitionNode } from '../engine/model/queries.js';
import { BadInput } from '../base/failure.js';
import { type BytePath, printablePath } from '../base/path.js';

/** In a label Graphviz expands backslash sequences such as \N, and entities such as &lt;. */
function quoted(text: string): string {
  return text.replace(/[\\"]/g, '\\$&').replaceAll('&', '&amp;');
}

/** The partition of `path` as Graphviz DOT: counts on the nodes, probabilities on the edges. */
export function graphOf(model: Model, path: BytePath): string {
  if (model.files.find(path) === NO_FILE)
    throw new BadInput(`The model does not know ${printablePath(path)}. Name a file that has been opened.`);
  if (!/^e?pcm\b/.test(model.spec))
    throw new BadInput(`The predictor ${model.spec} keeps no partitions. Only pcm and epcm can be drawn.`);
  const lines = ['digraph partition {', '  node [shape=box, fontname="monospace"];'];
  let nodes = 0;
  const draw = (node: PartitionNode): string => {
    const id = `n${nodes++}`;
    lines.push(`  ${id} [label="${quoted(printablePath(node.path))}\\ncount ${node.count}"];`);
    for (const child of node.children) {
      const probability = Math.min(1, child.count / Math.max(1, node.count));
      const edge = `${id} -> ${draw(child)}`;
      lines.push(`  ${edge} [label="${probability.toFixed(2)}"];`);
    }
    return id;
  };
  draw(partition(model, path) ?? { path, count: 0, children: [] });
  return `${lines.join('\n')}\n}\n`;
}
