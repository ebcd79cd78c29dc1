rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: healthy, with steady denials
    interval: 1m
    input_series:
      - series: postern_outcomes_total{server="files",run="a",outcome="deny"}
        values: 0+20x90
      - series: postern_outcomes_first_timestamp_seconds{server="files",run="a",outcome="deny"}
        values: 0x90
      - series: postern_policy_reload_failing{instance="a",server="files"}
        values: 0x90
      - series: postern_policy_info{namespace="one",instance="a",server="files",hash="x"}
        values: 1x90
      - series: postern_policy_info{namespace="one",instance="b",server="files",hash="x"}
        values: 1x90
      - series: postern_policy_info{namespace="two",instance="c",server="files",hash="y"}
        values: 1x90
      - series: postern_store_up{instance="a"}
        values: 1x90
      - series: postern_audit_up{instance="a"}
        values: 1x90
      - series: postern_audit_dropped_total{instance="a"}
        values: 0x90
    alert_rule_test:
      - { alertname: PosternDenialSpike, eval_time: 80m, exp_alerts: [] }
      - { alertname: PosternPolicyReloadFailed, eval_time: 80m, exp_alerts: [] }
      - { alertname: PosternReplicasDisagree, eval_time: 80m, exp_alerts: [] }
      - { alertname: PosternStoreDown, eval_time: 80m, exp_alerts: [] }
      - { alertname: PosternAuditFailing, eval_time: 80m, exp_alerts: [] }

  - name: a burst that starts a new series
    interval: 1m
    input_series:
      - series: postern_outcomes_total{server="files",run="a",outcome="deny"}
        values: _x20 50x20
      - series: postern_outcomes_first_timestamp_seconds{server="files",run="a",outcome="deny"}
        values: _x20 1190x20
    alert_rule_test:
      - { alertname: PosternDenialSpike, eval_time: 19m, exp_alerts: [] }
      - alertname: PosternDenialSpike
        eval_time: 23m
        exp_alerts:
          - exp_labels: { severity: warning, server: files }
            exp_annotations:
              summary: files denied 50 requests in 5 minutes
              runbook: docs/operations/dashboard.md#posterndenialspike
              runbook_url: docs/operations/dashboard.md#posterndenialspike
      - { alertname: PosternDenialSpike, eval_time: 30m, exp_alerts: [] }

  - name: a rise over the usual rate
    interval: 1m
    input_series:
      - series: postern_outcomes_total{server="files",run="a",outcome="deny"}
        values: 0+2x80 200+40x10
      - series: postern_outcomes_first_timestamp_seconds{server="files",run="a",outcome="deny"}
        values: 0x91
    alert_rule_test:
      - { alertname: PosternDenialSpike, eval_time: 80m, exp_alerts: [] }
      - alertname: PosternDenialSpike
        eval_time: 88m
        exp_alerts:
          - exp_labels: { severity: warning, server: files }
            exp_annotations:
              summary: files denied 200 requests in 5 minutes
              runbook: docs/operations/dashboard.md#posterndenialspike
              runbook_url: docs/operations/dashboard.md#posterndenialspike

  - name: old totals after a gap in scraping
    interval: 1m
    input_series:
      - series: postern_outcomes_total{server="files",run="a",outcome="deny"}
        values: 500x10 stale _x60 500x20
      - series: postern_outcomes_first_timestamp_seconds{server="files",run="a",outcome="deny"}
        values: 0x10 stale _x60 0x20
    alert_rule_test:
      - { alertname: PosternDenialSpike, eval_time: 75m, exp_alerts: [] }

  - name: a policy is broken for an hour, then fixed
    interval: 1m
    input_series:
      - series: postern_policy_reload_failing{instance="a",server="files"}
        values: 0x5 1x60 0x10
    alert_rule_test:
      - { alertname: PosternPolicyReloadFailed, eval_time: 5m, exp_alerts: [] }
      - alertname: PosternPolicyReloadFailed
        eval_time: 7m
        exp_alerts: &broken
          - exp_labels: { severity: warning, instance: a, server: files }
            exp_annotations:
              summary: a could not load the changed policy of files
              runbook: docs/operations/dashboard.md#posternpolicyreloadfailed
              runbook_url: docs/operations/dashboard.md#posternpolicyreloadfailed
      - { alertname: PosternPolicyReloadFailed, eval_time: 65m, exp_alerts: *broken }
      - { alertname: PosternPolicyReloadFailed, eval_time: 68m, exp_alerts: [] }

  - name: replicas disagree for longer than a rollout
    interval: 1m
    input_series:
      - series: postern_policy_info{namespace="one",instance="a",server="files",hash="x"}
        values: 1x10
      - series: postern_policy_info{namespace="one",instance="b",server="files",hash="y"}
        values: 1x10
    alert_rule_test:
      - { alertname: PosternReplicasDisagree, eval_time: 3m, exp_alerts: [] }
      - alertname: PosternReplicasDisagree
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: one, server: files }
            exp_annotations:
              summary: Replicas of files enforce 2 different policies
              runbook: docs/operations/dashboard.md#posternreplicasdisagree
              runbook_url: docs/operations/dashboard.md#posternreplicasdisagree

  - name: the store goes down
    interval: 1m
    input_series:
      - series: postern_store_up{instance="a"}
        values: 1 0 1 0 0 1
    alert_rule_test:
      - { alertname: PosternStoreDown, eval_time: 1m, exp_alerts: [] }
      - alertname: PosternStoreDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: a has lost its store
              runbook: docs/operations/dashboard.md#posternstoredown
              runbook_url: docs/operations/dashboard.md#posternstoredown
      - { alertname: PosternStoreDown, eval_time: 5m, exp_alerts: [] }

  - name: MongoDB goes away while the store stays up
    interval: 1m
    input_series:
      - series: postern_store_up{instance="a"}
        values: 1x5
      - series: postern_acl_source_up{instance="a"}
        values: 1 0 1 0 0 1
    alert_rule_test:
      - { alertname: PosternAclSourceDown, eval_time: 1m, exp_alerts: [] }
      - alertname: PosternAclSourceDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: a has lost the ACL entries in MongoDB
              runbook: docs/operations/dashboard.md#posternaclsourcedown
              runbook_url: docs/operations/dashboard.md#posternaclsourcedown
      - { alertname: PosternAclSourceDown, eval_time: 5m, exp_alerts: [] }

  - name: the audit fails
    interval: 1m
    input_series:
      - series: postern_audit_up{instance="a"}
        values: 1 0 1x10
    alert_rule_test:
      - alertname: PosternAuditFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: a refused requests because it could not write its audit
              runbook: docs/operations/dashboard.md#posternauditfailing
              runbook_url: docs/operations/dashboard.md#posternauditfailing
      - { alertname: PosternAuditFailing, eval_time: 10m, exp_alerts: [] }

  - name: a replica stops answering, as does a target that is not Postern
    interval: 1m
    input_series:
      - series: up{instance="a"}
        values: 1x9 0x20
      - series: postern_audit_up{instance="a"}
        values: 1x9 stale
      - series: up{instance="other"}
        values: 1x9 0x20
    alert_rule_test:
      - { alertname: PosternDown, eval_time: 11m, exp_alerts: [] }
      - alertname: PosternDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: Postern at a cannot be scraped
              runbook: docs/operations/dashboard.md#posterndown
              runbook_url: docs/operations/dashboard.md#posterndown

  - name: a sidecar that never starts
    interval: 1m
    input_series:
      - series: up{instance="a",container="postern"}
        values: 0x5
    alert_rule_test:
      - alertname: PosternDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, container: postern }
            exp_annotations:
              summary: Postern at a cannot be scraped
              runbook: docs/operations/dashboard.md#posterndown
              runbook_url: docs/operations/dashboard.md#posterndown

  - name: one server rolls to new pods, and another is upgraded without Postern
    interval: 1m
    input_series:
      - series: postern_open_streams{job="j",pod="old",server="rolled"}
        values: 0x9 stale
      - series: postern_open_streams{job="j",pod="new",server="rolled"}
        values: _x12 0x120
      - series: postern_open_streams{job="j",pod="gone",server="files"}
        values: 0x9 stale
    alert_rule_test:
      - { alertname: PosternAbsent, eval_time: 14m, exp_alerts: [] }
      - alertname: PosternAbsent
        eval_time: 2h
        exp_alerts:
          - exp_labels: { severity: critical, job: j, server: files }
            exp_annotations:
              summary: No Postern reports for files any more, so it may be unguarded
              runbook: docs/operations/dashboard.md#posternabsent
              runbook_url: docs/operations/dashboard.md#posternabsent

  - name: the keys of one issuer go stale and come back
    interval: 1m
    input_series:
      - series: postern_keys_up{instance="a",issuer="idp"}
        values: 0 1x8 0x5 1x5
      - series: postern_keys_up{instance="a",issuer="other"}
        values: 1x20
    alert_rule_test:
      - { alertname: PosternKeysUnavailable, eval_time: 2m, exp_alerts: [] }
      - alertname: PosternKeysUnavailable
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, issuer: idp }
            exp_annotations:
              summary: a has no signing keys of idp
              runbook: docs/operations/dashboard.md#posternkeysunavailable
              runbook_url: docs/operations/dashboard.md#posternkeysunavailable
      - { alertname: PosternKeysUnavailable, eval_time: 18m, exp_alerts: [] }

  - name: upstream errors rise from 2% to 20%
    interval: 1m
    input_series:
      - series: postern_outcomes_total{server="files",run="a",outcome="allow"}
        values: 0+100x40
      - series: postern_outcomes_first_timestamp_seconds{server="files",run="a",outcome="allow"}
        values: 0x40
      - series: postern_upstream_errors_total{server="files",cause="unreachable"}
        values: 0+2x20 60+20x19
    alert_rule_test:
      - { alertname: PosternUpstreamErrors, eval_time: 20m, exp_alerts: [] }
      - alertname: PosternUpstreamErrors
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, server: files }
            exp_annotations:
              summary: More than 5% of the requests to files fail at the upstream
              runbook: docs/operations/dashboard.md#posternupstreamerrors
              runbook_url: docs/operations/dashboard.md#posternupstreamerrors

  - name: an upstream that answers with 500, which only outcomes show
    interval: 1m
    input_series:
      - series: postern_outcomes_total{server="files",run="a",outcome="allow"}
        values: 0+100x40
      - series: postern_outcomes_first_timestamp_seconds{server="files",run="a",outcome="allow"}
        values: 0x40
      - series: postern_upstream_errors_total{server="files",cause="unreachable"}
        values: 0x40
      - series: postern_calls_total{server="files",outcome="upstream_error"}
        values: 0+20x40
    alert_rule_test:
      - alertname: PosternUpstreamErrors
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, server: files }
            exp_annotations:
              summary: More than 5% of the requests to files fail at the upstream
              runbook: docs/operations/dashboard.md#posternupstreamerrors
              runbook_url: docs/operations/dashboard.md#posternupstreamerrors

  - name: a changed config waits for a restart
    interval: 1m
    input_series:
      - series: postern_config_restart_needed{instance="a"}
        values: 0x4 1x20 0x5
    alert_rule_test:
      - { alertname: PosternRestartNeeded, eval_time: 15m, exp_alerts: [] }
      - alertname: PosternRestartNeeded
        eval_time: 21m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: The config of a has changes that only a restart applies
              runbook: docs/operations/dashboard.md#posternrestartneeded
              runbook_url: docs/operations/dashboard.md#posternrestartneeded
      - { alertname: PosternRestartNeeded, eval_time: 28m, exp_alerts: [] }

  - name: a changed config cannot be loaded
    interval: 1m
    input_series:
      - series: postern_config_reload_failing{instance="a"}
        values: 0x4 1x10
    alert_rule_test:
      - { alertname: PosternConfigReloadFailed, eval_time: 7m, exp_alerts: [] }
      - alertname: PosternConfigReloadFailed
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: a could not load its changed config
              runbook: docs/operations/dashboard.md#posternconfigreloadfailed
              runbook_url: docs/operations/dashboard.md#posternconfigreloadfailed
