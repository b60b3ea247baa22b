# These assume a scrape job named "countersign", with each server as a target.
groups:
  - name: countersign
    rules:
      - alert: CountersignServerDown
        expr: up{job="countersign"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer Prometheus."

      - alert: CountersignPoliciesStale
        expr: countersign_stale_seconds > 10
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is missing deploys and revoked keys."

      - alert: CountersignVersionNotLoaded
        expr: countersign_live_version_loaded == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.application }} denies everything, because its live version cannot be loaded."

      - alert: CountersignVersionsDiffer
        expr: >-
          min by (job, application) (countersign_live_version) != max by (job, application) (countersign_live_version)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The servers answer {{ $labels.application }} from different versions."

      - alert: CountersignUnpredictedRequests
        expr: max by (job, application, kind) (countersign_unpredicted_requests) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.application }} has {{ $labels.kind }} requests that its review did not predict."

      - alert: CountersignDecisionErrors
        expr: >-
          sum by (job, application) (rate(countersign_decisions_total{outcome="error"}[5m]))
          / sum by (job, application) (rate(countersign_decisions_total[5m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the decisions of {{ $labels.application }} end in an error."

      - alert: CountersignSlowDecisions
        expr: >-
          histogram_quantile(0.99, sum by (job, instance, le) (
            rate(countersign_http_request_seconds_bucket{route="/access/v1/evaluation"}[5m])
          )) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the single decisions of {{ $labels.instance }} take more than 100 ms."

      - alert: CountersignServerErrors
        expr: >-
          sum by (job, route) (rate(countersign_http_requests_total{status=~"5..", route!="/readyz"}[5m]))
          / sum by (job, route) (rate(countersign_http_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the calls to {{ $labels.route }} fail on the server."

      - alert: CountersignDatabaseUnreachable
        expr: countersign_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the database."

      - alert: CountersignDatabaseTakesNoWrites
        expr: countersign_database_writable == 0 and countersign_database_up == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The database takes no writes, so nobody can deploy, roll back or revoke a key."

      - alert: CountersignQueueUnreachable
        expr: countersign_queue_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Redis, so simulations, proofs and webhooks wait."

      - alert: CountersignDecisionsNotLogged
        expr: increase(countersign_log_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has left decisions out of the log."

      - alert: CountersignBacklogStuck
        expr: >-
          max by (job, kind) (countersign_backlog > 0 and countersign_backlog >= countersign_backlog offset 15m)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The backlog of {{ $labels.kind }} does not fall. Check that a worker is running."
