# Cases for `promtool test rules`. Each says which alerts fire after 40 minutes.
rule_files: [../../deploy/prometheus/alerts.yaml]

tests:
  - name: all is well, with a deploy under way and a backlog that falls
    interval: 1m
    input_series:
      - {series: 'up{job="countersign", instance="a"}', values: 1x40}
      - {series: 'countersign_stale_seconds{job="countersign", instance="a"}', values: 0.2x40}
      - {series: 'countersign_live_version_loaded{job="countersign", instance="a", application="shop"}', values: 1x40}
      - {series: 'countersign_live_version{job="countersign", instance="a", application="shop"}', values: 1x38 2 2}
      - {series: 'countersign_live_version{job="countersign", instance="b", application="shop"}', values: 1x40}
      - {series: 'countersign_unpredicted_requests{job="countersign", instance="a", application="shop", kind="lost"}', values: 0x40}
      - {series: 'countersign_database_up{job="countersign", instance="a"}', values: 1x40}
      - {series: 'countersign_database_writable{job="countersign", instance="a"}', values: 1x40}
      - {series: 'countersign_queue_up{job="countersign", instance="a"}', values: 1x40}
      - {series: 'countersign_log_dropped_total{job="countersign", instance="a"}', values: 7x40}
      - {series: 'countersign_backlog{job="countersign", instance="a", kind="proofs"}', values: 50-1x40}
      - {series: 'countersign_backlog{job="countersign", instance="a", kind="webhooks"}', values: 0x40}
      - {series: 'countersign_decisions_total{job="countersign", instance="a", application="shop", outcome="allow"}', values: 0+1000x40}
      - {series: 'countersign_decisions_total{job="countersign", instance="a", application="shop", outcome="error"}', values: 0+5x40}
      - {series: 'countersign_http_requests_total{job="countersign", instance="a", route="api", status="200"}', values: 0+1000x40}
      - {series: 'countersign_http_requests_total{job="countersign", instance="a", route="api", status="503"}', values: 0+5x40}
      - {series: 'countersign_http_request_seconds_bucket{job="countersign", instance="a", route="/access/v1/evaluation", le="0.1"}', values: 0+995x40}
      - {series: 'countersign_http_request_seconds_bucket{job="countersign", instance="a", route="/access/v1/evaluation", le="0.25"}', values: 0+1000x40}
      - {series: 'countersign_http_request_seconds_bucket{job="countersign", instance="a", route="/access/v1/evaluation", le="+Inf"}', values: 0+1000x40}
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples: []

  - name: a server is gone
    interval: 1m
    input_series:
      - {series: 'up{job="countersign", instance="a"}', values: 1x30 0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="CountersignServerDown"}', value: 1}

  - name: the database is down
    interval: 1m
    input_series:
      - {series: 'countersign_database_up{job="countersign", instance="a"}', values: 1x30 0x10}
      - {series: 'countersign_database_writable{job="countersign", instance="a"}', values: 1x30 0x10}
      - {series: 'countersign_stale_seconds{job="countersign", instance="a"}', values: 0x30 60+60x10}
      - {series: 'countersign_log_dropped_total{job="countersign", instance="a"}', values: 0x35 100+100x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="CountersignDatabaseUnreachable"}', value: 1}
          - {labels: '{alertname="CountersignPoliciesStale"}', value: 1}
          - {labels: '{alertname="CountersignDecisionsNotLogged"}', value: 1}

  - name: the database's disk is full
    interval: 1m
    input_series:
      - {series: 'countersign_database_up{job="countersign", instance="a"}', values: 1x40}
      - {series: 'countersign_database_writable{job="countersign", instance="a"}', values: 1x30 0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="CountersignDatabaseTakesNoWrites"}', value: 1}

  - name: Redis is down
    interval: 1m
    input_series:
      - {series: 'countersign_queue_up{job="countersign", instance="a"}', values: 1x5 0x35}
      - {series: 'countersign_backlog{job="countersign", instance="a", kind="proofs"}', values: 0x5 2x35}
    promql_expr_test:
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="CountersignQueueUnreachable"}', value: 1}
          - {labels: '{alertname="CountersignBacklogStuck"}', value: 1}

  - name: a deploy goes wrong
    interval: 1m
    input_series:
      - {series: 'countersign_live_version_loaded{job="countersign", instance="a", application="shop"}', values: 1x30 0x10}
      - {series: 'countersign_live_version{job="countersign", instance="a", application="shop"}', values: 1x30 2x10}
      - {series: 'countersign_live_version{job="countersign", instance="b", application="shop"}', values: 1x40}
      - {series: 'countersign_unpredicted_requests{job="countersign", instance="a", application="shop", kind="lost"}', values: 0x38 3 9}
    promql_expr_test:
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="CountersignVersionNotLoaded"}', value: 1}
          - {labels: '{alertname="CountersignVersionsDiffer"}', value: 1}
          - {labels: '{alertname="CountersignUnpredictedRequests"}', value: 1}

  - name: calls fail and are slow
    interval: 1m
    input_series:
      - {series: 'countersign_decisions_total{job="countersign", instance="a", application="shop", outcome="allow"}', values: 0+1000x40}
      - {series: 'countersign_decisions_total{job="countersign", instance="a", application="shop", outcome="error"}', values: 0+20x40}
      - {series: 'countersign_http_requests_total{job="countersign", instance="a", route="api", status="200"}', values: 0+1000x40}
      - {series: 'countersign_http_requests_total{job="countersign", instance="a", route="api", status="503"}', values: 0+20x40}
      - {series: 'countersign_http_request_seconds_bucket{job="countersign", instance="a", route="/access/v1/evaluation", le="0.1"}', values: 0+900x40}
      - {series: 'countersign_http_request_seconds_bucket{job="countersign", instance="a", route="/access/v1/evaluation", le="0.25"}', values: 0+1000x40}
      - {series: 'countersign_http_request_seconds_bucket{job="countersign", instance="a", route="/access/v1/evaluation", le="+Inf"}', values: 0+1000x40}
    promql_expr_test:
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="CountersignDecisionErrors"}', value: 1}
          - {labels: '{alertname="CountersignServerErrors"}', value: 1}
          - {labels: '{alertname="CountersignSlowDecisions"}', value: 1}
