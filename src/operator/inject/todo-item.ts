export interface TodoItem {
  readonly text: string;
  /** --strict prints no manifests while such an item remains. */
  readonly blocks: boolean;
}

export function advice(applies: unknown, text: string): TodoItem[] {
  return applies ? [{ text, blocks: false }] : [];
}

export function blocker(applies: unknown, text: string): TodoItem[] {
  return applies ? [{ text, blocks: true }] : [];
}
