# promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: one bad run is quiet, and a lasting failure fires through a lost scrape
    interval: 1m
    input_series:
      - series: 'mastwatch_check_failing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="mask"}'
        values: 1x14 0x14 1x9 stale _ 1x20
    alert_rule_test:
      - eval_time: 25m
        alertname: MastwatchOutOfLimits
        exp_alerts: []
      - eval_time: 49m
        alertname: MastwatchOutOfLimits
        exp_alerts: []
      - eval_time: 51m
        alertname: MastwatchOutOfLimits
        exp_alerts:
          - exp_labels: {job: mastwatch, instance: hill, site: Hill, simulated: "false", transmitter: MUX1, check: mask, severity: critical}
            exp_annotations: {summary: "Hill, MUX1: mask is out of limits"}

  - name: a failure that comes and goes fires by the site's own alarm
    interval: 1m
    input_series:
      - series: 'mastwatch_check_failing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="mask"}'
        values: 1x14 0x14 1x14
      - series: 'mastwatch_alarm_open{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", source="transmitter", alarm="mask"}'
        values: 1x45
    alert_rule_test:
      - eval_time: 25m
        alertname: MastwatchOutOfLimits
        exp_alerts:
          - exp_labels: {job: mastwatch, instance: hill, site: Hill, simulated: "false", transmitter: MUX1, check: mask, severity: critical}
            exp_annotations: {summary: "Hill, MUX1: mask is out of limits"}
      - eval_time: 25m
        alertname: MastwatchApplianceFault
        exp_alerts: []

  - name: maintenance mutes a failure until it ends
    interval: 1m
    input_series:
      - series: 'mastwatch_check_failing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="mask"}'
        values: 1x90
      - series: 'mastwatch_transmitter_maintenance{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1"}'
        values: 1x59 0x30
    alert_rule_test:
      - eval_time: 59m
        alertname: MastwatchOutOfLimits
        exp_alerts: []
      - eval_time: 81m
        alertname: MastwatchOutOfLimits
        exp_alerts:
          - exp_labels: {job: mastwatch, instance: hill, site: Hill, simulated: "false", transmitter: MUX1, check: mask, severity: critical}
            exp_annotations: {summary: "Hill, MUX1: mask is out of limits"}

  - name: a drift fires once its limit is near
    interval: 1m
    input_series:
      - series: 'mastwatch_check_time_to_limit_seconds{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="mask"}'
        values: 864000x70
      - series: 'mastwatch_check_time_to_limit_seconds{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="mer"}'
        values: 4000000x70
    alert_rule_test:
      - eval_time: 59m
        alertname: MastwatchDrifting
        exp_alerts: []
      - eval_time: 61m
        alertname: MastwatchDrifting
        exp_alerts:
          - exp_labels: {job: mastwatch, instance: hill, site: Hill, simulated: "false", transmitter: MUX1, check: mask, severity: warning}
            exp_annotations: {summary: "Hill, MUX1: mask will reach its limit in 10d 0h 0m 0s"}

  - name: undecided fires after six hours, through a lost scrape
    interval: 1m
    input_series:
      - series: 'mastwatch_check_passing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="mask"}'
        values: 0x99 stale 0x299
      - series: 'mastwatch_check_failing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="mask"}'
        values: 0x99 stale 0x299
      - series: 'mastwatch_check_passing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="signal"}'
        values: 1x400
      - series: 'mastwatch_check_failing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="signal"}'
        values: 0x400
      - series: 'mastwatch_scheduler_up{job="mastwatch", instance="hill", site="Hill", simulated="false"}'
        values: 1x400
    alert_rule_test:
      - eval_time: 359m
        alertname: MastwatchUndecided
        exp_alerts: []
      - eval_time: 361m
        alertname: MastwatchUndecided
        exp_alerts:
          - exp_labels: {job: mastwatch, instance: hill, site: Hill, simulated: "false", transmitter: MUX1, severity: warning}
            exp_annotations: {summary: "Hill, MUX1: no verdict on 1 of its checks"}

  - name: off the air is not also undecided
    interval: 1m
    input_series:
      - series: 'mastwatch_check_passing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="mask"}'
        values: 0x400
      - series: 'mastwatch_check_failing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="mask"}'
        values: 0x400
      - series: 'mastwatch_check_failing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="signal"}'
        values: 1x400
    alert_rule_test:
      - eval_time: 400m
        alertname: MastwatchUndecided
        exp_alerts: []

  - name: a stopped scheduler is silence, not indecision
    interval: 1m
    input_series:
      - series: 'mastwatch_check_passing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="mask"}'
        values: 0x400
      - series: 'mastwatch_check_failing{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1", check="mask"}'
        values: 0x400
      - series: 'mastwatch_scheduler_up{job="mastwatch", instance="hill", site="Hill", simulated="false"}'
        values: 0x400
      - series: 'up{job="mastwatch", instance="hill"}'
        values: 1x400
    alert_rule_test:
      - eval_time: 400m
        alertname: MastwatchUndecided
        exp_alerts: []
      - eval_time: 400m
        alertname: MastwatchSiteSilent
        exp_alerts:
          - exp_labels: {job: mastwatch, instance: hill, severity: critical}
            exp_annotations: {summary: "hill does not answer, or its scheduler has stopped"}

  - name: a site is silent after fifteen minutes without an answer
    interval: 1m
    input_series:
      - series: 'up{job="mastwatch", instance="hill"}'
        values: 1x29 0x30
      - series: 'mastwatch_scheduler_up{job="mastwatch", instance="hill", site="Hill", simulated="false"}'
        values: 1x29 stale
    alert_rule_test:
      - eval_time: 44m
        alertname: MastwatchSiteSilent
        exp_alerts: []
      - eval_time: 46m
        alertname: MastwatchSiteSilent
        exp_alerts:
          - exp_labels: {job: mastwatch, instance: hill, severity: critical}
            exp_annotations: {summary: "hill does not answer, or its scheduler has stopped"}
      - eval_time: 46m
        alertname: MastwatchNoSites
        exp_alerts: []

  - name: the appliance's own alarm is not the transmitter's
    interval: 1m
    input_series:
      - series: 'mastwatch_alarm_open{job="mastwatch", instance="hill", site="Hill", simulated="false", source="appliance", alarm="disk"}'
        values: 1x30
    alert_rule_test:
      - eval_time: 1m
        alertname: MastwatchApplianceFault
        exp_alerts:
          - exp_labels: {job: mastwatch, instance: hill, site: Hill, simulated: "false", source: appliance, alarm: disk, severity: warning}
            exp_annotations: {summary: "Hill: the appliance has raised the alarm disk"}
      - eval_time: 30m
        alertname: MastwatchOutOfLimits
        exp_alerts: []
      - eval_time: 30m
        alertname: MastwatchNoSites
        exp_alerts:
          - exp_labels: {job: mastwatch, severity: critical}
            exp_annotations: {summary: "Prometheus has no target in the job mastwatch"}

  - name: off the air fires at once, unless in maintenance, and ends at once
    interval: 1m
    input_series:
      - series: 'mastwatch_transmitter_on_air{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1"}'
        values: 1x4 0x4 1x5
      - series: 'mastwatch_transmitter_on_air{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX2"}'
        values: 0x15
      - series: 'mastwatch_transmitter_maintenance{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX2"}'
        values: 1x15
    alert_rule_test:
      - eval_time: 5m
        alertname: MastwatchOffAir
        exp_alerts:
          - exp_labels: {job: mastwatch, instance: hill, site: Hill, simulated: "false", transmitter: MUX1, severity: critical}
            exp_annotations: {summary: "Hill, MUX1 is off the air"}
      - eval_time: 10m
        alertname: MastwatchOffAir
        exp_alerts: []

  - name: half an hour without a look fires while the scheduler runs
    interval: 1m
    input_series:
      - series: 'mastwatch_last_look_age_seconds{job="mastwatch", instance="hill", site="Hill", simulated="false", transmitter="MUX1"}'
        values: 0+60x60
      - series: 'mastwatch_scheduler_up{job="mastwatch", instance="hill", site="Hill", simulated="false"}'
        values: 1x49 0x10
    alert_rule_test:
      - eval_time: 30m
        alertname: MastwatchNotWatched
        exp_alerts: []
      - eval_time: 40m
        alertname: MastwatchNotWatched
        exp_alerts:
          - exp_labels: {job: mastwatch, instance: hill, site: Hill, simulated: "false", transmitter: MUX1, severity: warning}
            exp_annotations: {summary: "Hill, MUX1: not watched for 40m 0s"}
      - eval_time: 55m
        alertname: MastwatchNotWatched
        exp_alerts: []
