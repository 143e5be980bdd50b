_target_: priority.policy
share: 0.2
premium: 2
