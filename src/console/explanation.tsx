import type { VNode } from 'preact';
import type { Explanation, ToldStep } from '../operator/explain/explanation.js';
import './explanation.css';
import { Badge, Notice } from './ui.js';

export type { Explanation };

const STAGE_NAMES: Readonly<Record<ToldStep['stage'], string>> = {
  credential: 'Sign-in',
  message: 'Request',
  revocation: 'Revocations',
  trust: 'Trusted callers',
  server: 'Access to the server',
  uri: 'Address',
  deny_rules: 'Rules that deny',
  literal_allow: 'Allowed by name',
  deny_list: 'Deny list',
  tree: 'Visibility',
  pattern_allow: 'Allowed by pattern',
  default: 'Default',
  requirement: 'Requirement',
  arguments: 'Arguments',
  pin: 'Pinned definition',
  approval: 'Approval',
  rate_limit: 'Rate limit',
  shadow: 'Shadow mode',
};

type Verdict = Pick<Explanation, 'decision' | 'shadow'>;

function toneOf({ decision, shadow }: Verdict): 'warn' | 'good' | 'bad' {
  if (shadow) return 'warn';
  return decision === 'allow' ? 'good' : 'bad';
}

export function Outcome({ of }: { of: Verdict }): VNode {
  const tone = toneOf(of);
  return <Badge tone={tone}>{{ good: 'Allowed', bad: 'Denied', warn: 'Would deny' }[tone]}</Badge>;
}

/** Drops the folders of cited files, unless two files would then read the same. */
function shortener({ steps }: Explanation): (text: string) => string {
  const cited = steps.flatMap(({ entries, nearMisses = [] }) => [...entries, ...nearMisses]);
  const files = [...new Set(cited.flatMap(({ file }) => file ?? []))];
  const nameOf = (file: string): string => file.replace(/^.*[\\/]/, '');
  if (new Set(files.map(nameOf)).size < files.length) return (text) => text;
  return (text) => files.reduce((held, file) => held.split(`(${file}:`).join(`(${nameOf(file)}:`), text);
}

function Step({ step, short }: { step: ToldStep; short: (text: string) => string }): VNode {
  const { stage, outcome, text, decides, reading, nearMisses = [] } = step;
  return (
    <li class={`step step-${outcome}`} aria-current={decides ? 'step' : undefined}>
      <span class="step-name">{step.literal ? 'Allow list' : STAGE_NAMES[stage]}</span>
      <span>
        {decides && <strong>Decides: </strong>}
        {short(text)}
        {stage === 'deny_rules' && reading !== undefined && <span class="step-more">Read as {reading}</span>}
        {nearMisses.map((miss) => (
          <span key={miss.text} class="step-more">
            {short(miss.text)}
          </span>
        ))}
      </span>
    </li>
  );
}

/** The answer of POST /admin/explain. It belongs in a Card with a title. */
export function Explained({ explanation }: { explanation: Explanation }): VNode {
  const { decision, shadow, summary, message, at, changes, notes } = explanation;
  const short = shortener(explanation);
  const steps = explanation.steps.filter(({ outcome }) => outcome !== 'skipped');
  return (
    <div class="explanation">
      <div class={`verdict ${toneOf(explanation)}`}>
        <strong>
          {shadow ? 'Would be denied, but shadow mode lets it through' : decision === 'allow' ? 'Allowed' : 'Denied'}
        </strong>
        <p>{short(summary)}</p>
        {message && !summary.includes(message) && <p>The caller is told: {message}</p>}
        {at && (
          <p class="small">
            Deciding line:{' '}
            <code title={at.file}>{at.line === undefined ? at.rule : short(`(${at.file}:${at.line}`).slice(1)}</code>
          </p>
        )}
      </div>
      {notes.length > 0 && (
        <Notice tone="warn">
          <div class="small">
            {notes.map((note) => (
              <p key={note}>{short(note)}</p>
            ))}
          </div>
        </Notice>
      )}
      {explanation.steps.length > 1 && (
        <div>
          <h3>What was checked</h3>
          <ol class="steps">
            {steps.map((step, index) => (
              <Step key={index} step={step} short={short} />
            ))}
          </ol>
        </div>
      )}
      {changes.length > 0 && (
        <div>
          <h3>To {decision === 'allow' ? 'deny' : 'allow'} it, do one of these</h3>
          <ul class="changes">
            {changes.map(({ text, checked }) => (
              <li key={text}>
                {short(text)} {!checked && <span class="soft">(not checked)</span>}
              </li>
            ))}
          </ul>
        </div>
      )}
    </div>
  );
}
