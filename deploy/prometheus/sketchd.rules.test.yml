# Run with: promtool test rules sketchd.rules.test.yml
rule_files: [sketchd.rules.yml]
evaluation_interval: 1m

tests:
  - name: an incident alerts from its third abnormal row, and silence after ten minutes
    interval: 1m
    input_series:
      - series: sketchd_stream_incident_abnormal_rows{instance="s:7434", stream="node/web-1", column="node_load1", problem="is stuck at one value"}
        values: 2 3x5 stale
      - series: sketchd_stream_last_row_timestamp_seconds{instance="s:7434", stream="node/web-1"}
        values: 0 60x1500
    alert_rule_test:
      - {eval_time: 0m, alertname: SketchdAnomaly}
      - {eval_time: 1m, alertname: SketchdStreamSilent}
      - eval_time: 1m
        alertname: SketchdAnomaly
        exp_alerts:
          - exp_labels: {severity: warning, instance: "s:7434", stream: node/web-1}
            exp_annotations:
              summary: node/web-1 is behaving abnormally
              description: "node_load1 is stuck at one value. 3 rows have been abnormal."
              dashboard: "http://s:7434/#node/web-1"
      - {eval_time: 12m, alertname: SketchdAnomaly}
      - eval_time: 12m
        alertname: SketchdStreamSilent
        exp_alerts:
          - exp_labels: {severity: info, instance: "s:7434", stream: node/web-1}
            exp_annotations: {summary: node/web-1 has had no rows for 11m 0s}
      - {eval_time: 1450m, alertname: SketchdStreamSilent}

  - name: the service's own troubles
    interval: 1m
    input_series:
      - {series: 'up{job="sketchd", instance="s"}', values: 1 0x30}
      - {series: 'sketchd_storage_failed_commits_total{instance="s"}', values: 0x19 4x10}
      - {series: 'sketchd_streams_not_loaded{instance="s"}', values: 0 2x30}
      - {series: 'sketchd_remote_write_samples_total{instance="s", outcome="late"}', values: 0+5x30}
      - {series: 'sketchd_remote_write_samples_total{instance="s", outcome="duplicate"}', values: 0+5x30}
      - {series: 'sketchd_memory_budget_bytes{instance="s"}', values: 300x30}
      - {series: 'sketchd_memory_reserved_bytes{instance="s", use="streams"}', values: 170 190x30}
    alert_rule_test:
      - {eval_time: 2m, alertname: SketchdDown}
      - {eval_time: 19m, alertname: SketchdCannotStore}
      - {eval_time: 0m, alertname: SketchdStreamsNotLoaded}
      - {eval_time: 10m, alertname: SketchdDroppingSamples}
      - {eval_time: 0m, alertname: SketchdBudgetNearlyFull}
      - eval_time: 20m
        alertname: SketchdDown
        exp_alerts:
          - exp_labels: {severity: critical, job: sketchd, instance: s}
            exp_annotations: {summary: sketchd at s cannot be scraped}
      - eval_time: 20m
        alertname: SketchdCannotStore
        exp_alerts:
          - exp_labels: {severity: critical, instance: s}
            exp_annotations: {summary: "sketchd at s cannot write to its disk, and refuses new rows"}
      - eval_time: 20m
        alertname: SketchdStreamsNotLoaded
        exp_alerts:
          - exp_labels: {severity: warning, instance: s}
            exp_annotations: {summary: sketchd at s could not load 2 of its streams}
      - eval_time: 20m
        alertname: SketchdDroppingSamples
        exp_alerts:
          - exp_labels: {severity: warning, instance: s, outcome: late}
            exp_annotations: {summary: "sketchd at s keeps dropping samples: late"}
      - eval_time: 20m
        alertname: SketchdBudgetNearlyFull
        exp_alerts:
          - exp_labels: {severity: warning, instance: s}
            exp_annotations: {summary: sketchd at s will soon refuse new streams}
