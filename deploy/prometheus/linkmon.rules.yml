# One job is one monitored network. Its targets may be shards, replicas or both, and the rules join
# them, so that one fault is one alert. Each `runbook` is a section of docs/metrics.md.
groups:
  - name: linkmon
    rules:
      # 1 for each daemon that answers, with its shard as a label.
      - record: instance:linkmon_shard:info
        expr: count_values by (job, instance) ("shard", linkmon_shard_index)

      # 1 for each daemon that could see a failure now, and 0 for one that could not.
      - record: instance:linkmon_seeing:bool
        expr: |
          max by (job, instance) (linkmon_sensor_up)
            * on (job, instance) linkmon_mqtt_connected
            * on (job, instance) group_left (shard) instance:linkmon_shard:info

      # What the open alarms say. While no daemon of a shard answers, its last word holds for an
      # hour, so that a restart neither reports a failed link as resolved nor pages for it again.
      - record: shard:linkmon_finding:held
        expr: |
          max by (job, shard, finding, tail, head, node) (
            (
              label_replace(linkmon_link_failed > 0, "finding", "link", "", "")
              or label_replace(linkmon_node_failed > 0, "finding", "node", "", "")
              or label_replace(
                linkmon_link_suspicion_ratio > 0 unless linkmon_link_failed > 0, "finding", "suspect", "", ""
              )
              or label_replace(
                linkmon_alarms_ambiguous > 0 and on (job, instance) (
                  time() - linkmon_last_event_timestamp_seconds{kind="unexplained"} < 3600
                  or linkmon_alarms_ambiguous unless on (job, instance) (
                    linkmon_link_suspicion_ratio > 0 unless linkmon_link_failed > 0
                  )
                ),
                "finding", "unexplained", "", ""
              )
            )
            * on (job, instance) group_left (shard) instance:linkmon_shard:info
          )
          or (
            shard:linkmon_finding:held
              and on (job, shard) max_over_time(instance:linkmon_shard:info[1h])
              unless on (job, shard) instance:linkmon_shard:info
          )

      # The network

      - alert: LinkmonLinkFailed
        expr: max by (job, tail, head) (shard:linkmon_finding:held{finding="link"})
        labels:
          severity: critical
        annotations:
          summary: The link from {{ $labels.tail }} to {{ $labels.head }} has failed.
          runbook: docs/metrics.md#linkmonlinkfailed

      - alert: LinkmonNodeFailed
        expr: max by (job, node) (shard:linkmon_finding:held{finding="node"})
        labels:
          severity: critical
        annotations:
          summary: All links out of node {{ $labels.node }} have failed.
          runbook: docs/metrics.md#linkmonnodefailed

      # The wait lets an early report be narrowed to one link.
      - alert: LinkmonAlarmAmbiguous
        expr: |
          max by (job, tail, head) (shard:linkmon_finding:held{finding="suspect"})
            unless on (job, tail, head) shard:linkmon_finding:held{finding="link"}
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: >-
            One of several links has failed. The link from {{ $labels.tail }} to {{ $labels.head }}
            is a candidate, at {{ $value | humanizePercentage }}.
          runbook: docs/metrics.md#linkmonalarmambiguous

      - alert: LinkmonAlarmUnexplained
        expr: max by (job, shard) (shard:linkmon_finding:held{finding="unexplained"})
        for: 30s
        labels:
          severity: warning
        annotations:
          summary: The sensors saw a change that no single link explains.
          runbook: docs/metrics.md#linkmonalarmunexplained

      # Counters show a failure that began and ended between two scrapes.
      - alert: LinkmonBriefFailure
        expr: |
          max by (job) (
            increase(linkmon_events_total{kind="link_restored"}[5m]) > 0
              and on (job, instance) increase(linkmon_events_total{kind=~"link_failure|node_failure"}[5m]) > 0
          )
        labels:
          severity: warning
        annotations:
          summary: Within five minutes, a link failed and a link came back.
          runbook: docs/metrics.md#linkmonbrieffailure

      # increase() extrapolates a little, so 2.5 parts two jumps from three.
      - alert: LinkmonUnexplainedSizes
        expr: |
          sum by (job) (
            max by (job, shard) (
              increase(linkmon_unexplained_sizes_total[1h])
                * on (job, instance) group_left (shard) instance:linkmon_shard:info
            )
          ) > 2.5
        labels:
          severity: warning
        annotations:
          summary: Jumps keep having sizes that no link predicts. A wrong model may be hiding failures.
          runbook: docs/metrics.md#linkmonunexplainedsizes

      # Whether silence can be trusted

      - alert: LinkmonMonitorDown
        expr: max by (job) (up{job=~"linkmon.*"}) == 0 or absent(up{job=~"linkmon.*"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No linkmon daemon answers, so no failure would be reported.
          runbook: docs/metrics.md#linkmonmonitordown

      - alert: LinkmonShardMissing
        expr: |
          max by (job) (linkmon_shards)
            - count by (job) (count by (job, shard) (instance:linkmon_shard:info)) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No daemon answers for {{ $value }} of the shards, so their links are not watched.
          runbook: docs/metrics.md#linkmonshardmissing

      - alert: LinkmonShardsDisagree
        expr: max by (job) (linkmon_shards) != min by (job) (linkmon_shards)
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: The daemons disagree on the number of shards, so some links may belong to none.
          runbook: docs/metrics.md#linkmonshardsdisagree

      - alert: LinkmonBrokerLost
        expr: |
          max by (job, shard) (
            linkmon_mqtt_connected * on (job, instance) group_left (shard) instance:linkmon_shard:info
          ) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: linkmon is not connected to its MQTT broker, so no failure would be seen.
          runbook: docs/metrics.md#linkmonbrokerlost

      - alert: LinkmonBlind
        expr: |
          max by (job, shard) (
            instance:linkmon_seeing:bool and on (job, instance) linkmon_mqtt_connected == 1
          ) == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The broker is connected but no sensor is up, so no failure would be seen.
          runbook: docs/metrics.md#linkmonblind

      # An engine that stands still leaves every other metric as it last was.
      - alert: LinkmonLagging
        expr: |
          min by (job, shard) (
            linkmon_lag_seconds * on (job, instance) group_left (shard) instance:linkmon_shard:info
          ) > 60
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: linkmon is {{ $value | humanizeDuration }} behind its sensors, so a failure would be seen late or never.
          runbook: docs/metrics.md#linkmonlagging

      - alert: LinkmonSensorSilent
        expr: max by (job, node) (linkmon_sensor_up and on (job, instance) linkmon_mqtt_connected == 1) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Sensor {{ $labels.node }} gives no usable readings.
          runbook: docs/metrics.md#linkmonsensorsilent

      - alert: LinkmonLinksUnwatched
        expr: |
          sum by (job) (
            min by (job, shard) (
              (linkmon_links_unwatched and on (job, instance) instance:linkmon_seeing:bool == 1)
                * on (job, instance) group_left (shard) instance:linkmon_shard:info
            )
          ) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: No working sensor sees {{ $value }} of the links.
          runbook: docs/metrics.md#linkmonlinksunwatched

      # The service

      - alert: LinkmonInstanceDown
        expr: |
          (up{job=~"linkmon.*"} == 0 and on (job) up == 1)
          or (linkmon_lag_seconds > 60 and on (job) linkmon_lag_seconds <= 60)
          or max without (shard) (
            instance:linkmon_seeing:bool == 0 and on (job, shard) instance:linkmon_seeing:bool == 1
          )
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The daemon at {{ $labels.instance }} is down, behind or blind, while others work.
          runbook: docs/metrics.md#linkmoninstancedown

      # A few losses are normal. Repeats, stale messages and those of other devices lose nothing,
      # and a stuck sensor has an alert of its own.
      - alert: LinkmonSamplesDropped
        expr: |
          rate(linkmon_dropped_total{reason!~"redelivered|repeated|retained|stuck|unknown_node|unknown_topic"}[5m])
            > on (job, instance) group_left () 0.01 * rate(linkmon_samples_total[5m])
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} drops over 1% of its telemetry ({{ $labels.reason }})."
          runbook: docs/metrics.md#linkmonsamplesdropped

      - alert: LinkmonStoreFailing
        expr: linkmon_store_ok == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: The event store of {{ $labels.instance }} is failing, so a restart may lose alarms.
          runbook: docs/metrics.md#linkmonstorefailing

      - alert: LinkmonReloadFailed
        expr: linkmon_config_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refused its new configuration, and runs the old one."
          runbook: docs/metrics.md#linkmonreloadfailed
