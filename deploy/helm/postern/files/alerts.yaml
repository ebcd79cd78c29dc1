# Written by npm run generate from deploy/prometheus/alerts.yaml.
# Each alert has a runbook entry in docs/operations/dashboard.md. Test with: promtool test rules alerts.test.yaml
groups:
  - name: postern
    rules:
      # Counts as the dashboard does: increase() would miss a burst that starts a new series.
      - record: postern:outcomes:count5m
        expr: |
          sum by (namespace, job, server, outcome) (
            last_over_time(postern_outcomes_total[5m]) - (
              last_over_time(postern_outcomes_total[5m] offset 5m)
              or 0 * (last_over_time(postern_outcomes_first_timestamp_seconds[5m]) > time() - 600)
              or min_over_time(postern_outcomes_total[5m])
            )
          )

      - alert: PosternDenialSpike
        expr: |
          sum without (outcome) (postern:outcomes:count5m{outcome="deny"}) >= 30
          unless
          sum without (outcome) (postern:outcomes:count5m{outcome="deny"})
            <= 3 * sum without (outcome) (avg_over_time(postern:outcomes:count5m{outcome="deny"}[1h] offset 10m))
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.server }} denied {{ $value }} requests in 5 minutes"
          runbook: docs/operations/dashboard.md#posterndenialspike

      - alert: PosternPolicyReloadFailed
        expr: postern_policy_reload_failing == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} could not load the changed policy of {{ $labels.server }}"
          runbook: docs/operations/dashboard.md#posternpolicyreloadfailed

      - alert: PosternReplicasDisagree
        expr: count by (namespace, job, server) (count by (namespace, job, server, hash) (postern_policy_info)) > 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Replicas of {{ $labels.server }} enforce {{ $value }} different policies"
          runbook: docs/operations/dashboard.md#posternreplicasdisagree

      - alert: PosternStoreDown
        expr: postern_store_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has lost its store"
          runbook: docs/operations/dashboard.md#posternstoredown

      # A sink that fails on and off refuses requests too, so one bad scrape is enough.
      - alert: PosternAuditFailing
        expr: min_over_time(postern_audit_up[5m]) == 0 or increase(postern_audit_dropped_total[5m]) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} refused requests because it could not write its audit"
          runbook: docs/operations/dashboard.md#posternauditfailing
