import TerminalTable from 'cli-table3';

export interface Table {
  title: string;
  head: string[];
  rows: string[][];
}

export function toTerminal({ title, head, rows }: Table): string {
  const table = new TerminalTable({ head, style: { head: [], border: [], compact: true } });
  table.push(...rows);
  return `${title}\n${table.toString()}\n`;
}

export function toMarkdown({ head, rows }: Table): string {
  const line = (cells: string[]) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [head, head.map(() => '---'), ...rows].map(line).join('\n');
}
