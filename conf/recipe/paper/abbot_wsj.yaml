# @package _global_
# What paper=true changes in abbot_wsj: sections 1 to 3.
defaults:
  - /recipe/abbot_wsj
  - _self_
  - override /optimizer: per_weight_steps

paper: true
speeds: [1.0]
train:
  least_batches: 60
  schedule: constant
  warmup: 0.0
  clip: .inf
  augment: {jitter: 0.0, offset: 0.0, gain: 0.0}
talkers: {clusters: 5, from_nothing: true}
prior_scales: [1.0]
exit_weights: [1.5]

when:  # only with that option
  optimizer=per_weight_steps: {optimizer: {weight_decay: 0.0}}
  network=recurrent: {network: {bfloat16: false}}
