# An example: critical alerts go to whoever is on call, and warnings to a mailbox. Put in your own
# mail server and addresses.
global:
  smtp_smarthost: mail.example.org:587
  smtp_from: linkmon@example.org

route:
  receiver: maintenance
  # The candidates of an ambiguous alarm are an alert each. This makes them one message.
  group_by: [job, alertname]
  group_wait: 30s
  repeat_interval: 24h
  routes:
    - matchers: ['severity="none"']
      receiver: nobody
    - matchers: ['severity="critical"']
      receiver: on-call
      group_wait: 5s
      group_interval: 1m
      repeat_interval: 4h

# After `linkmon acknowledge`, an alarm's alert is not sent again.
inhibit_rules:
  - source_matchers: ['alertname="LinkmonAcknowledged"']
    target_matchers: ['alertname=~"Linkmon(LinkFailed|NodeFailed|Leak|AlarmAmbiguous|AlarmUnexplained|CommandIgnored)"']
    equal: [job, tail, head, name, node, shard]

receivers:
  - name: nobody
  - name: on-call
    email_configs:
      - to: on-call@example.org
        send_resolved: true
  - name: maintenance
    email_configs:
      - to: maintenance@example.org
