# Each alert has a runbook entry in docs/operations/dashboard.md. Test with: promtool test rules alerts.test.yaml
# Each runbook_url is relative to the package. That page says how to put the address of your own copy before it.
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
          runbook_url: docs/operations/dashboard.md#posterndenialspike

      - alert: PosternPolicyReloadFailed
        expr: postern_policy_reload_failing == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} could not load the changed policy of {{ $labels.server }}"
          runbook: docs/operations/dashboard.md#posternpolicyreloadfailed
          runbook_url: docs/operations/dashboard.md#posternpolicyreloadfailed

      - alert: PosternReplicasDisagree
        expr: count by (namespace, job, server) (count by (namespace, job, server, hash) (postern_policy_info)) > 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Replicas of {{ $labels.server }} enforce {{ $value }} different policies"
          runbook: docs/operations/dashboard.md#posternreplicasdisagree
          runbook_url: docs/operations/dashboard.md#posternreplicasdisagree

      - alert: PosternStoreDown
        expr: postern_store_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has lost its store"
          runbook: docs/operations/dashboard.md#posternstoredown
          runbook_url: docs/operations/dashboard.md#posternstoredown

      - alert: PosternAclSourceDown
        expr: postern_acl_source_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has lost the ACL entries in MongoDB"
          runbook: docs/operations/dashboard.md#posternaclsourcedown
          runbook_url: docs/operations/dashboard.md#posternaclsourcedown

      # A sink that fails on and off refuses requests too, so one bad scrape is enough.
      - alert: PosternAuditFailing
        expr: min_over_time(postern_audit_up[5m]) == 0 or increase(postern_audit_dropped_total[5m]) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} refused requests because it could not write its audit"
          runbook: docs/operations/dashboard.md#posternauditfailing
          runbook_url: docs/operations/dashboard.md#posternauditfailing

      # A job may have any name and other targets, so Postern is known by its container or by what it once reported.
      - alert: PosternDown
        expr: up{container="postern"} == 0 or (up == 0 and last_over_time(postern_audit_up[1d]))
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Postern at {{ $labels.instance }} cannot be scraped"
          runbook: docs/operations/dashboard.md#posterndown
          runbook_url: docs/operations/dashboard.md#posterndown

      # After a helm upgrade without the post-renderer the target is gone, and there is no `up` to be 0.
      - alert: PosternAbsent
        expr: |
          group by (namespace, job, server) (last_over_time(postern_open_streams[1d]))
          unless group by (namespace, job, server) (postern_open_streams)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "No Postern reports for {{ $labels.server }} any more, so it may be unguarded"
          runbook: docs/operations/dashboard.md#posternabsent
          runbook_url: docs/operations/dashboard.md#posternabsent

      - alert: PosternKeysUnavailable
        expr: postern_keys_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has no signing keys of {{ $labels.issuer }}"
          runbook: docs/operations/dashboard.md#posternkeysunavailable
          runbook_url: docs/operations/dashboard.md#posternkeysunavailable

      - alert: PosternUpstreamErrors
        expr: |
          (
            sum by (namespace, job, server) (increase(postern_upstream_errors_total[5m])) >= 5
            or sum by (namespace, job, server) (increase(postern_calls_total{outcome="upstream_error"}[5m])) >= 5
          ) > 0.05 * sum without (outcome) (postern:outcomes:count5m{outcome!="deny"})
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "More than 5% of the requests to {{ $labels.server }} fail at the upstream"
          runbook: docs/operations/dashboard.md#posternupstreamerrors
          runbook_url: docs/operations/dashboard.md#posternupstreamerrors

      - alert: PosternRestartNeeded
        expr: postern_config_restart_needed == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The config of {{ $labels.instance }} has changes that only a restart applies"
          runbook: docs/operations/dashboard.md#posternrestartneeded
          runbook_url: docs/operations/dashboard.md#posternrestartneeded

      # An edit that waits for a restart sets both gauges.
      - alert: PosternConfigReloadFailed
        expr: postern_config_reload_failing == 1 unless postern_config_restart_needed == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} could not load its changed config"
          runbook: docs/operations/dashboard.md#posternconfigreloadfailed
          runbook_url: docs/operations/dashboard.md#posternconfigreloadfailed
