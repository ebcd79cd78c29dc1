// A chart or a kustomization can read only its own folder, so what they share with the rest of deploy/ is copied in.
import { parseAllDocuments, stringify } from 'yaml';
import { valuesSchemaJson } from './values-schema.js';

const ALERTS = 'deploy/prometheus/alerts.yaml';
const POD_MONITOR = 'deploy/kubernetes/base/pod-monitor.yaml';
const REDIS = 'deploy/kubernetes/redis/redis.yaml';

const copyOf = (source: string, text: string): string => `# Written by npm run generate from ${source}.\n${text}`;

/** The generated files, by path. */
export function deployOutputs(read: (file: string) => string, dashboard: string): Record<string, string> {
  const alerts = read(ALERTS);
  const rule = 'apiVersion: monitoring.coreos.com/v1\nkind: PrometheusRule\nmetadata:\n  name: postern\nspec:\n';
  const [redis] = parseAllDocuments(read(REDIS))[0]?.toJS().spec.template.spec.containers ?? [];
  return {
    'deploy/helm/postern/values.schema.json': valuesSchemaJson(),
    'deploy/helm/postern/files/dashboard.json': dashboard,
    'deploy/helm/postern/files/alerts.yaml': copyOf(ALERTS, alerts),
    'deploy/helm/postern/files/redis-container.yaml': copyOf(REDIS, stringify(redis, { lineWidth: 0 })),
    'deploy/kubernetes/monitoring/pod-monitor.yaml': copyOf(POD_MONITOR, read(POD_MONITOR)),
    'deploy/kubernetes/monitoring/prometheus-rule.yaml': copyOf(ALERTS, rule + alerts.replace(/^(?=.)/gm, '  ')),
  };
}
