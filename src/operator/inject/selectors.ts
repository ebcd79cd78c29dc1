import { type Selector, type Service, sameNamespace, type Workload } from './objects.js';

type Labels = Readonly<Record<string, unknown>> | null | undefined;

export function podLabels({ spec }: Workload): Labels {
  return spec.template.metadata?.labels;
}

/** An empty label selector matches everything. */
export function matches(selector: Selector, labels: Labels): boolean {
  const holds = ({ key, operator, values }: NonNullable<Selector>['matchExpressions'][number]): boolean => {
    const found = operator.endsWith('In') ? values.includes(labels?.[key]) : Object.hasOwn(labels ?? {}, key);
    return found === (operator === 'In' || operator === 'Exists');
  };
  return (
    Object.entries(selector?.matchLabels ?? {}).every(([key, value]) => labels?.[key] === value) &&
    (selector?.matchExpressions ?? []).every(holds)
  );
}

/** A Service with an empty selector matches nothing. */
export function matchesLabels({ spec }: Service, workload: Workload): boolean {
  const matchLabels = spec.selector ?? {};
  return Object.keys(matchLabels).length > 0 && matches({ matchLabels, matchExpressions: [] }, podLabels(workload));
}

export function selects(service: Service, workload: Workload): boolean {
  return sameNamespace(service, workload) && matchesLabels(service, workload);
}
