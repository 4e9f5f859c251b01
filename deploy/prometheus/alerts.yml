# Alerts on Tieline's agents, whose /metrics Prometheus scrapes under the job name "tieline".
# The times suit a run every 15 minutes. docs/control-room.md says what each metric means.
groups:
  - name: tieline
    rules:
      - alert: TielineAgentDown
        expr: up{job="tieline"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The agent at {{ $labels.instance }} does not answer, and writes no set-points."

      - alert: TielineNoGoodRun
        expr: tieline_last_good_run_age_seconds > 35 * 60
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.region }} has had no good run for {{ $value | humanizeDuration }}. The last plan stands."

      - alert: TielineNeverSolved
        expr: tieline_run > 0 unless tieline_last_good_run_age_seconds
        for: 35m
        labels: {severity: critical}
        annotations:
          summary: "No run of {{ $labels.region }} has converged yet."

      - alert: TielineLoadShed
        expr: tieline_shed_mw > 0.01
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.region }} sheds {{ $value | printf "%.1f" }} MW.'

      - alert: TielineOutboxBlocked
        expr: tieline_outbox_blocked == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.region }} cannot write its set-points. Its agent's log says why."

      - alert: TielineStaleData
        expr: tieline_stale == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.region }} had no data for the latest interval."

      # Long enough for a centre that gives one profile a day. Shorten it if yours gives a case for each run.
      - alert: TielineOldData
        expr: tieline_data_age_seconds > 25 * 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.region }} has given no data for {{ $value | humanizeDuration }}."

      - alert: TielineFileRefused
        expr: tieline_refused_files > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.region }} cannot use a file in its inbox. The cause is written beside it."

      - alert: TielineCentreAbsent
        expr: tieline_absent == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.region }} runs without {{ $labels.centre }}, whose ties are held."
