_target_: outage.calls
share: 0.1
