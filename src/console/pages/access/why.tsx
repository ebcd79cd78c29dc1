import type { TargetedSubmitEvent, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AccessAnswer } from '../../../api/admin/decisions/access.js';
import type { Usability } from '../../../operator/explain/usability.js';
import { ApiFailure, call } from '../../api.js';
import { Explained, type Explanation } from '../../explanation.js';
import { Loaded } from '../../ui.js';
import { useLoad } from '../../use-load.js';
import type { Question } from './caller-form.js';

export interface WhyProps {
  readonly question: Question;
  readonly list: keyof AccessAnswer;
  readonly item: Usability;
}

function argumentsIn(text: string): unknown {
  try {
    return JSON.parse(text.trim() || '{}');
  } catch {
    throw new ApiFailure(400, 'bad_request', 'Write the arguments as JSON, such as {"path": "/srv/docs"}.');
  }
}

function callOf({ list, item: { name, digest } }: WhyProps, tried: string): object {
  if (list === 'tools') return { tool: name, digest, args: argumentsIn(tried) };
  if (list === 'prompts') return { prompt: name, args: argumentsIn(tried) };
  return { resource: list === 'templates' ? tried.trim() : name };
}

function Reasons(props: WhyProps & { tried: string }): VNode {
  const load = useLoad(props.tried, async () => {
    const body = { ...props.question, ...callOf(props, props.tried) };
    return (await call<Explanation>('POST', 'admin/explain', { body })).body;
  });
  return <Loaded load={load}>{(explanation) => <Explained explanation={explanation} />}</Loaded>;
}

export function Why(props: WhyProps): VNode {
  const { list, item } = props;
  const isTemplate = list === 'templates';
  // A template is no call until it is filled in.
  const [tried, setTried] = useState(isTemplate ? undefined : '{}');
  const submit = (event: TargetedSubmitEvent<HTMLFormElement>): void => {
    event.preventDefault();
    setTried(String(new FormData(event.currentTarget).get('tried')));
  };
  return (
    <div class="stack access-why">
      {list !== 'resources' && (
        <form class="fields" onSubmit={submit}>
          <label class="field">
            <span>{isTemplate ? 'Fill in an address to try' : 'Arguments to try, as JSON'}</span>
            <input name="tried" defaultValue={isTemplate ? item.name : '{}'} autocapitalize="off" spellcheck={false} />
          </label>
          <button type="submit">Explain</button>
        </form>
      )}
      <div aria-live="polite">{tried !== undefined && <Reasons {...props} tried={tried} />}</div>
    </div>
  );
}
