// Turns a value that a server suggests for a URI template (RFC 6570) into the URI that it would make.
import { type JsonObject, valueAt } from './json/strict-json.js';

/** Bounds the template, its known values, and so the work for each suggestion. */
const MAX_LENGTH = 4096;
const EXPRESSION = /\{([+#./;?&]?)([^{}]*)\}/g;
const SEPARATORS: Readonly<Record<string, string>> = { '.': '.', '/': '/', ';': ';', '?': '&', '&': '&' };

/** What a `completion/complete` asks about a resource template. */
export interface TemplateQuestion {
  /** Undefined if it is too long to fill in, or the request does not say which of its variables is meant. */
  readonly template: string | undefined;
  readonly variable: string;
  readonly known: ReadonlyMap<string, string>;
}

export interface FilledTemplate {
  /** Still a template, if some variable has no value. */
  readonly uri: string;
  /** A variable before the suggested one has no value, so the suggestion's place is not known. */
  readonly isUnplaced: boolean;
}

const nameOf = (spec: string): string => spec.replace(/\*$|:\d+$/, '').trim();

export function templateQuestion(template: string, params: JsonObject): TemplateQuestion {
  const variable = valueAt(params, 'argument', 'name');
  const unanswerable = { template: undefined, variable: '', known: new Map<string, string>() };
  if (template.length > MAX_LENGTH || typeof variable !== 'string') return unanswerable;
  const names = [...template.matchAll(EXPRESSION)].flatMap(([, , specs = '']) => specs.split(',').map(nameOf));
  const known = new Map<string, string>();
  let length = 0;
  for (const name of names) {
    const value = valueAt(params, 'context', 'arguments', name);
    if (name === variable || typeof value !== 'string') continue;
    known.set(name, value);
    length += value.length;
  }
  const isClear = length <= MAX_LENGTH && names.filter((name) => name === variable).length === 1;
  return isClear ? { template, variable, known } : unanswerable;
}

function encode(value: string, operator: string, spec: string): string {
  const text = value.toWellFormed();
  if (operator === '+' || operator === '#') return encodeURI(text).replace(/%25(?=[0-9a-f]{2})/gi, '%');
  // FastMCP's `{path*}` takes several segments.
  return spec.endsWith('*') ? text.split('/').map(encodeURIComponent).join('/') : encodeURIComponent(text);
}

export function fillTemplate(question: TemplateQuestion, suggestion: string): FilledTemplate | undefined {
  const { template, variable, known } = question;
  let isPlaced = false;
  let isUnplaced = false;
  const uri = template?.replace(EXPRESSION, (_, operator: string, specs: string) => {
    const isNamed = operator !== '' && ';?&'.includes(operator);
    const values = specs.split(',').flatMap((spec) => {
      const name = nameOf(spec);
      isPlaced ||= name === variable;
      const value = name === variable ? suggestion : known.get(name);
      if (value !== undefined) return [`${isNamed ? `${name}=` : ''}${encode(value, operator, spec)}`];
      if (isNamed) return [];
      isUnplaced ||= !isPlaced;
      return [`{${name}}`];
    });
    return values.length === 0 ? '' : operator.replace('+', '') + values.join(SEPARATORS[operator] ?? ',');
  });
  return uri === undefined ? undefined : { uri, isUnplaced };
}
