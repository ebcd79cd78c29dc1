/** What shows as nothing or as a plain space, or reorders the text around it. */
const INVISIBLE = /[\p{C}\p{Default_Ignorable_Code_Point}\u2800]|[^\P{Z} ]/gu;

/** The text as JSON's `\u` escapes. */
export function escaped(text: string): string {
  const units = text.split('').map((unit) => unit.charCodeAt(0).toString(16).padStart(4, '0'));
  return `\\u${units.join('\\u')}`;
}

/** One line, with invisible characters as JSON escapes. */
export function visible(text: string): string {
  return text.replace(INVISIBLE, escaped);
}

/** The same for JSON text, whose value and line breaks stay as they are. */
export function visibleJson(text: string): string {
  return text.split('\n').map(visible).join('\n');
}
