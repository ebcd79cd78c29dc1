import type { TemplateQuestion } from '../../mcp/completion.js';

const MAX_REMEMBERED = 32;
const MAX_ID_LENGTH = 256;

/** The same for 1 and "1", which some servers confuse. */
const keyOf = (id: unknown): string | undefined =>
  typeof id === 'number' || (typeof id === 'string' && id.length <= MAX_ID_LENGTH) ? String(id) : undefined;

/** The latest completion requests of a session whose answers all come on one stream. */
export class AskedCompletions {
  readonly #asked: { readonly key: string; readonly question: TemplateQuestion | undefined }[] = [];

  get hasTemplates(): boolean {
    return this.#asked.some(({ question }) => question !== undefined);
  }

  /** Without a question, the request is about a prompt. */
  add(id: unknown, question: TemplateQuestion | undefined): void {
    const key = keyOf(id);
    if (key !== undefined && this.#asked.push({ key, question }) > MAX_REMEMBERED) this.#asked.shift();
  }

  /** All that an answer with this id may be for. Undefined if none is known. */
  with(id: unknown): (TemplateQuestion | undefined)[] | undefined {
    const key = keyOf(id);
    const questions = this.#asked.filter((each) => each.key === key).map(({ question }) => question);
    return questions.length > 0 ? questions : undefined;
  }
}
