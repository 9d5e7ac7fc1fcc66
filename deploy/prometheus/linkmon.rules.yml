# One job is one monitored network. Its targets may be shards, replicas or both, and the rules join
# them, so that one fault is one alert.
#
# Where a target has a label of the same name as one of linkmon's, such as `node` under Kubernetes,
# Prometheus renames linkmon's to `exported_node`. Each label_replace from an exported_ label undoes that.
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

      # The absolute addresses of each daemon's pages: as configured, or else where it is scraped.
      # 1 while the daemon answers, and otherwise 0.
      - record: instance:linkmon_page:info
        expr: |
          topk by (job, instance) (1, max by (job, instance, page_url, page_runbook_url) (
            label_replace(label_join(
              label_replace(label_join(
                linkmon_page_info
                  or on (job, instance) 0 * last_over_time(linkmon_page_info[1d])
                  or on (job, instance) 0 * up{job=~"linkmon.*"},
                "choice", " ", "page_url", "instance"), "page_url", "http://$1", "choice", " (.*)"),
              "choice", " ", "page_runbook_url", "page_url"), "page_runbook_url", "$1/runbook", "choice", " (.*)")
          ))

      # The id and the words of the event behind each link or node in an alarm, and the daemon that knows it
      # by that id. They hold while that daemon is away, for a little longer than its alarms do.
      - record: instance:linkmon_alarm:id
        expr: |
          max by (job, instance, alarm_tail, alarm_head, alarm_link, alarm_node, alarm_summary, alarm_text) (
            linkmon_alarm_event_id
          )
            * on (job, instance) group_left (page_url) instance:linkmon_page:info ^ 0
            * on (job, instance) group_left (shard) instance:linkmon_shard:info
          or on (job, shard, alarm_tail, alarm_head, alarm_link, alarm_node) (
            instance:linkmon_alarm:id
              and on (job, instance) max_over_time(instance:linkmon_shard:info[65m])
              unless on (job, instance) instance:linkmon_shard:info
          )

      # What each daemon says of each link, with the labels as they were scraped.
      - record: instance:linkmon_link:scraped
        expr: |
          label_replace(linkmon_link_failed > 0, "finding", "link", "", "")
          or label_replace(
            linkmon_link_suspicion_ratio > 0 unless linkmon_link_failed > 0, "finding", "suspect", "", ""
          )
          or label_replace(linkmon_link_command_ignored > 0, "finding", "command", "", "")
          or label_replace(linkmon_link_expected > 0, "finding", "expected", "", "")
          or label_replace(
            linkmon_link_strength_ratio
              and linkmon_link_strength_ratio + 2 * (linkmon_link_strength_deviation_ratio > 0) < 0.8,
            "finding", "weak", "", ""
          )
          or label_replace(linkmon_link_unwatched, "finding", "unwatched", "", "")

      # The same with linkmon's own labels. A link without a name must not take its target's.
      - record: instance:linkmon_link:finding
        expr: |
          max by (job, instance, finding, tail, head, name, reason) (label_replace(label_replace(label_replace(
            label_replace(
              instance:linkmon_link:scraped and on (job, instance, name) up, "name", "$1", "exported_name", "(?s)(.*)"
            )
            or instance:linkmon_link:scraped unless on (job, instance, name) up,
            "tail", "$1", "exported_tail", "(?s)(.+)"), "head", "$1", "exported_head", "(?s)(.+)"),
            "reason", "$1", "exported_reason", "(.+)"
          ))

      # What the open alarms and the plans say. While no daemon of a shard answers, its last word holds
      # for an hour, so that a restart neither reports a failed link as resolved nor pages for it again.
      - record: shard:linkmon_finding:held
        expr: |
          max by (job, shard, finding, tail, head, name, node) (
            (
              instance:linkmon_link:finding{finding!~"weak|unwatched"}
              or max by (job, instance, finding, node) (label_replace(
                label_replace(linkmon_node_failed > 0, "finding", "node", "", "")
                or label_replace(linkmon_node_leaking > 0, "finding", "leak", "", "")
                or label_replace(linkmon_node_expected > 0, "finding", "expected", "", ""),
                "node", "$1", "exported_node", "(?s)(.+)"
              ))
              or label_replace(
                max by (job, instance) (linkmon_alarms_ambiguous > 0) and on (job, instance) (
                  time() - (
                    linkmon_last_event_timestamp_seconds{kind="unexplained",exported_kind=""}
                    or linkmon_last_event_timestamp_seconds{exported_kind="unexplained"}
                  ) < 3600
                  or linkmon_alarm_event_id{alarm_tail="",alarm_node=""}
                  or linkmon_alarms_ambiguous unless on (job, instance) (
                    linkmon_link_suspicion_ratio > 0 unless linkmon_link_failed > 0
                  )
                ),
                "finding", "unexplained", "", ""
              )
              or label_replace(label_replace(label_replace(label_replace(label_replace(
                linkmon_alarm_acknowledged > 0, "finding", "acknowledged", "", ""),
                "tail", "$1", "alarm_tail", "(?s)(.*)"), "head", "$1", "alarm_head", "(?s)(.*)"),
                "name", "$1", "alarm_link", "(?s)(.*)"), "node", "$1", "alarm_node", "(?s)(.*)"
              )
            )
            * on (job, instance) group_left (shard) instance:linkmon_shard:info
          )
          or (
            shard:linkmon_finding:held
              and on (job, shard) max_over_time(instance:linkmon_shard:info[1h])
              unless on (job, shard) instance:linkmon_shard:info
          )

      # The events of the last five minutes that no plan accounted for.
      - record: instance:linkmon_unplanned_events:increase5m
        expr: |
          max by (job, instance, kind) (label_replace(
            increase(linkmon_events_total[5m]) - increase(linkmon_expected_events_total[5m])
              or increase(linkmon_events_total[5m]),
            "kind", "$1", "exported_kind", "(.+)"
          ))

      # The network

      - alert: LinkmonLinkFailed
        expr: |
          max by (job, tail, head, name) (shard:linkmon_finding:held{finding="link"})
            unless on (job, tail, head, name) shard:linkmon_finding:held{finding="expected"}
        labels:
          severity: critical
        annotations:
          # The daemon words an alarm, so that an alert says what its page and its log say.
          summary: &summary >-
            {{ with printf "instance:linkmon_alarm:id{job=%q,alarm_tail=%q,alarm_head=%q,alarm_link=%q,alarm_node=%q,shard=~%q}" $labels.job $labels.tail $labels.head $labels.name $labels.node (or $labels.shard ".*") | query -}}
            {{ first . | label "alarm_summary" }}{{ else }}linkmon has an open alarm
            {{- if $labels.tail }} on the link from {{ $labels.tail }} to {{ $labels.head }}{{ end }}
            {{- if $labels.node }} on node {{ $labels.node }}{{ end }}.{{ end }}
          description: &description >-
            {{ with printf "instance:linkmon_alarm:id{job=%q,alarm_tail=%q,alarm_head=%q,alarm_link=%q,alarm_node=%q,shard=~%q}" $labels.job $labels.tail $labels.head $labels.name $labels.node (or $labels.shard ".*") | query -}}
            {{ first . | label "alarm_text" }}
            To stop the reminders: linkmon acknowledge {{ first . | value | printf "%.0f" }}{{ end }}
          event_url: &event_url >-
            {{ with printf "instance:linkmon_alarm:id{job=%q,alarm_tail=%q,alarm_head=%q,alarm_link=%q,alarm_node=%q,shard=~%q}" $labels.job $labels.tail $labels.head $labels.name $labels.node (or $labels.shard ".*") | query -}}
            {{ first . | label "page_url" }}/?event={{ first . | value | printf "%.0f" }}{{ end }}
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonlinkfailed

      - alert: LinkmonNodeFailed
        expr: |
          max by (job, node) (shard:linkmon_finding:held{finding="node"})
            unless on (job, node) shard:linkmon_finding:held{finding="expected"}
        labels:
          severity: critical
        annotations:
          summary: *summary
          description: *description
          event_url: *event_url
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonnodefailed

      - alert: LinkmonLeak
        expr: |
          max by (job, node) (shard:linkmon_finding:held{finding="leak"})
            unless on (job, node) shard:linkmon_finding:held{finding="expected"}
        labels:
          severity: critical
        annotations:
          summary: *summary
          description: *description
          event_url: *event_url
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonleak

      # The wait lets an early report be narrowed to one link.
      - alert: LinkmonAlarmAmbiguous
        expr: |
          max by (job, tail, head, name) (shard:linkmon_finding:held{finding="suspect"})
            unless on (job, tail, head, name) shard:linkmon_finding:held{finding=~"link|expected"}
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: *summary
          description: *description
          event_url: *event_url
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonalarmambiguous

      - alert: LinkmonCommandIgnored
        expr: max by (job, tail, head, name) (shard:linkmon_finding:held{finding="command"})
        labels:
          severity: critical
        annotations:
          summary: *summary
          description: *description
          event_url: *event_url
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmoncommandignored

      - alert: LinkmonAlarmUnexplained
        expr: max by (job, shard) (shard:linkmon_finding:held{finding="unexplained"})
        for: 30s
        labels:
          severity: warning
        annotations:
          summary: *summary
          description: *description
          event_url: *event_url
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonalarmunexplained

      # For Alertmanager, not for people: it inhibits the alert that has the same labels.
      - alert: LinkmonAcknowledged
        expr: |
          max by (job, tail, head, name, node) (
            shard:linkmon_finding:held{finding="acknowledged"} unless shard:linkmon_finding:held{tail="",node=""}
          )
          or max by (job, shard) (shard:linkmon_finding:held{finding="acknowledged",tail="",node=""})
        labels:
          severity: none
        annotations:
          summary: An operator has acknowledged the alarm.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonacknowledged

      # Counters show a failure that began and ended between two scrapes.
      - alert: LinkmonBriefFailure
        expr: |
          max by (job) (
            instance:linkmon_unplanned_events:increase5m{kind="link_restored"} > 0.5
              and on (job, instance)
                instance:linkmon_unplanned_events:increase5m{kind=~"link_failure|node_failure"} > 0.5
          )
        labels:
          severity: warning
        annotations:
          summary: Within five minutes, a link failed and a link came back.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonbrieffailure

      # increase() extrapolates a little, so 2.5 parts two jumps from three. The wait lets a revision
      # explain the last one.
      - alert: LinkmonUnexplainedSizes
        expr: |
          sum by (job) (
            max by (job, shard) (
              (
                increase(linkmon_unexplained_sizes_total[1h]) - increase(linkmon_revised_sizes_total[1h])
                  or increase(linkmon_unexplained_sizes_total[1h])
              )
                * on (job, instance) group_left (shard) instance:linkmon_shard:info
            )
          ) > 2.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Jumps keep having sizes that no link predicts. A wrong model may be hiding failures.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonunexplainedsizes

      # A link that is down, or switched off, has a strength of 0 with no deviation.
      - alert: LinkmonLinkWeakening
        expr: |
          min by (job, tail, head, name) (instance:linkmon_link:finding{finding="weak"})
            unless on (job, tail, head, name) shard:linkmon_finding:held{finding=~"link|suspect|expected"}
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ with printf "linkmon_link_info{job=%q,link_tail=%q,link_head=%q,link_name=%q}" $labels.job $labels.tail $labels.head $labels.name | query -}}
            Link {{ first . | label "link_label" }}{{ else }}The link from {{ $labels.tail }} to {{ $labels.head }}{{ end }}
            is down to {{ $value | humanizePercentage }} of its capacity.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonlinkweakening

      # Whether silence can be trusted

      - alert: LinkmonMonitorDown
        expr: max by (job) (up{job=~"linkmon.*"}) == 0 or absent(up{job=~"linkmon.*"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No linkmon daemon answers, so no failure would be reported.
          description: See "systemctl status linkmon". Exit status 2 is a bad configuration, which the log names.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonmonitordown

      - alert: LinkmonShardMissing
        expr: |
          max by (job) (linkmon_shards)
            - count by (job) (count by (job, shard) (instance:linkmon_shard:info)) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No daemon answers for {{ $value }} of the shards, so their links are not watched.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonshardmissing

      - alert: LinkmonShardsDisagree
        expr: max by (job) (linkmon_shards) != min by (job) (linkmon_shards)
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: The daemons disagree on the number of shards, so some links may belong to none.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonshardsdisagree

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
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonbrokerlost

      # Learning is not blindness. A sensor whose learning stalls leaves linkmon_sensor_learning.
      - alert: LinkmonBlind
        expr: |
          max by (job, shard) (
            instance:linkmon_seeing:bool and on (job, instance) linkmon_mqtt_connected == 1
          ) == 0
            unless on (job, shard) (instance:linkmon_shard:info and on (job, instance) linkmon_sensor_learning)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The broker is connected but no sensor is up, so no failure would be seen.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonblind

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
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonlagging

      - alert: LinkmonSensorSilent
        expr: |
          max by (job, node) (
            label_replace(linkmon_sensor_up, "node", "$1", "exported_node", "(?s)(.+)")
              and on (job, instance) linkmon_mqtt_connected == 1
          ) == 0
            unless on (job, node) shard:linkmon_finding:held{finding="expected"}
            unless on (job, node) label_replace(linkmon_sensor_learning, "node", "$1", "exported_node", "(?s)(.+)")
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            Sensor
            {{ with printf "linkmon_sensor_info{job=%q,sensor_node=%q}" $labels.job $labels.node | query -}}
            {{ first . | label "sensor_name" }}{{ else }}{{ $labels.node }}{{ end }} gives no usable readings.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonsensorsilent

      # A link that is out for planned work can hide others, and so can a sensor that is still learning.
      # With no alarm and no silent sensor, that is the cause.
      - alert: LinkmonLinksUnwatched
        expr: |
          sum by (job) (
            min by (job, shard) (
              (
                (linkmon_links_unwatched - linkmon_links_idle or linkmon_links_unwatched)
                  and on (job, instance) instance:linkmon_seeing:bool == 1
              )
                * on (job, instance) group_left (shard) instance:linkmon_shard:info
            )
          ) > 0
          unless on (job) (
            (
              shard:linkmon_finding:held{finding="expected"} or linkmon_sensor_learning
                or instance:linkmon_link:finding{finding="unwatched",reason="learning"}
            )
              unless on (job) (linkmon_alarms_active > 0 or ALERTS{alertname="LinkmonSensorSilent"})
              unless on (job) instance:linkmon_link:finding{finding="unwatched",reason="error"}
          )
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A failure of {{ $value }} of the links would not be seen.
          description: >-
            {{ range printf "topk(5, max by (tail, head, name, reason) (instance:linkmon_link:finding{job=%q,finding='unwatched',reason=~'sensor|hidden|error|learning'}))" $labels.job | query | sortByLabel "tail" -}}
            {{ with .Labels.name }}{{ . }}, {{ end }}{{ .Labels.tail }} to {{ .Labels.head }}: {{ .Labels.reason }}.
            {{ end }}The status page lists them all.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonlinksunwatched

      # A night without flow is normal. A link that has never carried enough is a blind spot, and no alert.
      - alert: LinkmonLinkIdle
        expr: |
          max by (job, tail, head, name) (instance:linkmon_link:finding{finding="unwatched",reason=~"idle|loads"})
            unless on (job, tail, head, name) shard:linkmon_finding:held{finding="expected"}
        for: 1d
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ with printf "linkmon_link_info{job=%q,link_tail=%q,link_head=%q,link_name=%q}" $labels.job $labels.tail $labels.head $labels.name | query -}}
            Link {{ first . | label "link_label" }}{{ else }}The link from {{ $labels.tail }} to {{ $labels.head }}{{ end }}
            has carried too little for a day, so its failure would not be seen.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonlinkidle

      # The service

      - alert: LinkmonInstanceDown
        expr: |
          (up{job=~"linkmon.*"} == 0 and on (job) up == 1)
          or (linkmon_lag_seconds > 60 and on (job) linkmon_lag_seconds <= 60)
          or on (job, instance) up and on (job, instance) (
            instance:linkmon_seeing:bool == 0 and on (job, shard) instance:linkmon_seeing:bool == 1
              unless on (job, instance) linkmon_sensor_learning
          )
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The daemon at {{ $labels.instance }} is down, behind or blind, while others work.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmoninstancedown

      # A few losses are normal. Repeats, stale messages and those of other devices lose nothing,
      # and a stuck sensor has an alert of its own.
      - alert: LinkmonSamplesDropped
        expr: |
          max without (exported_reason) (label_replace(
            rate(linkmon_dropped_total{exported_reason="",reason!~"redelivered|repeated|retained|stuck|unknown_node|unknown_topic"}[5m])
              or rate(linkmon_dropped_total{exported_reason!="",exported_reason!~"redelivered|repeated|retained|stuck|unknown_node|unknown_topic"}[5m]),
            "reason", "$1", "exported_reason", "(.+)"
          ))
            > on (job, instance) group_left () 0.01 * rate(linkmon_samples_total[5m])
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} drops over 1% of its telemetry ({{ $labels.reason }})."
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonsamplesdropped

      - alert: LinkmonStoreFailing
        expr: linkmon_store_ok == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: The event store of {{ $labels.instance }} is failing, so a restart may lose alarms.
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonstorefailing

      - alert: LinkmonReloadFailed
        expr: linkmon_config_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refused its new configuration, and runs the old one."
          runbook: >-
            {{ with printf "sort_desc(instance:linkmon_page:info{job=%q})" $labels.job | query -}}
            {{ first . | label "page_runbook_url" }}{{ else }}docs/metrics.md{{ end }}#linkmonreloadfailed
