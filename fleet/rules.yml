# Alert rules for Mastwatch sites that Prometheus scrapes as the job "mastwatch".
# last_over_time bridges lost scrapes, each of which would otherwise start "for" again.
groups:
  - name: mastwatch
    rules:
      - alert: MastwatchOffAir
        expr: |
          last_over_time(mastwatch_transmitter_on_air[10m]) == 0
          unless on (job, instance, transmitter)
            last_over_time(mastwatch_transmitter_maintenance[10m]) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}, {{ $labels.transmitter }} is off the air"

      # A stopped scheduler has an alert of its own.
      - alert: MastwatchNotWatched
        expr: |
          last_over_time(mastwatch_last_look_age_seconds[10m]) > 1800
          unless on (job, instance) last_over_time(mastwatch_scheduler_up[10m]) == 0
          unless on (job, instance, transmitter)
            last_over_time(mastwatch_transmitter_maintenance[10m]) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}, {{ $labels.transmitter }}: not watched for {{ $value | humanizeDuration }}"

      # The site's own alarm has hysteresis, so it also holds for a fault that comes and goes.
      - alert: MastwatchOutOfLimits
        expr: |
          max by (job, instance, site, simulated, transmitter, check) (
              last_over_time(mastwatch_check_failing[10m]) == 1
            or
              label_replace(
                last_over_time(mastwatch_alarm_open{source="transmitter"}[10m]),
                "check", "$1", "alarm", "(.*)"
              )
          )
          unless on (job, instance, transmitter)
            last_over_time(mastwatch_transmitter_maintenance[10m]) == 1
        for: 20m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.site }}, {{ $labels.transmitter }}: {{ $labels.check }} is out of limits"

      - alert: MastwatchDrifting
        expr: |
          last_over_time(mastwatch_check_time_to_limit_seconds[10m]) < 30 * 86400
          unless on (job, instance, transmitter)
            last_over_time(mastwatch_transmitter_maintenance[10m]) == 1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}, {{ $labels.transmitter }}: {{ $labels.check }} will reach its limit in {{ $value | humanizeDuration }}"

      # A stopped scheduler and a transmitter that is off the air have alerts of their own.
      - alert: MastwatchUndecided
        expr: |
          count without (check) (
            last_over_time(mastwatch_check_passing[10m])
              + last_over_time(mastwatch_check_failing[10m]) == 0
          )
          unless on (job, instance) max_over_time(mastwatch_scheduler_up[10m]) == 0
          unless on (job, instance, transmitter)
            last_over_time(mastwatch_check_failing{check="signal"}[10m]) == 1
          unless on (job, instance, transmitter)
            last_over_time(mastwatch_transmitter_maintenance[10m]) == 1
        for: 6h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}, {{ $labels.transmitter }}: no verdict on {{ $value }} of its checks"

      - alert: MastwatchApplianceFault
        expr: last_over_time(mastwatch_alarm_open{source="appliance", alarm!="undecided"}[10m])
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }}: the appliance has raised the alarm {{ $labels.alarm }}"

      # No answer, a refused token, and a scheduler that has stopped are all silence.
      - alert: MastwatchSiteSilent
        expr: up{job="mastwatch"} unless on (job, instance) mastwatch_scheduler_up == 1
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} does not answer, or its scheduler has stopped"

      - alert: MastwatchNoSites
        expr: absent(up{job="mastwatch"})
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "Prometheus has no target in the job mastwatch"
