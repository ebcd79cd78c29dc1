import type { Explanation, ToldStep } from './explanation.js';

const INDENT = ' '.repeat(28);

function stepLines({ stage, outcome, text, decides, reading, literal, nearMisses = [] }: ToldStep): string[] {
  return [
    ...(stage === 'deny_rules' && reading !== undefined ? [`  read as ${reading}`] : []),
    `${decides ? '>' : ' '} ${(literal ? 'allow list' : stage.replace('_', ' ')).padEnd(15)}${outcome.padEnd(11)}${text}`,
    ...nearMisses.map((miss) => `${INDENT}${miss.text}`),
  ];
}

/** Lines for a terminal. They are not yet printable. */
export function render(explanation: Explanation, about: readonly string[]): string[] {
  const { decision, reason, shadow, summary, steps, changes, notes } = explanation;
  const sections = [
    [`${decision} (${reason})${shadow ? ', only logged' : ''}: ${summary}`, ...about],
    steps.length > 1 ? steps.flatMap(stepLines) : [],
    changes.length > 0
      ? [
          `To ${decision === 'allow' ? 'deny' : 'allow'} it, do one of these:`,
          ...changes.map(({ text, checked }) => `  - ${text}${checked ? '' : ' (not checked)'}`),
        ]
      : [],
    notes.map((note) => `note: ${note}`),
  ];
  return sections.flatMap((lines) => (lines.length > 0 ? ['', ...lines] : [])).slice(1);
}
