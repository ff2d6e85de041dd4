# @package _global_
# What paper=true changes in timit_rnn: the final system of section 13.
defaults:
  - /recipe/timit_rnn
  - _self_
  - override /optimizer: per_weight_steps

paper: true
speeds: [1.0]
train: {schedule: constant, warmup: 0.0, clip: .inf, augment: {jitter: 0.0, offset: 0.0, gain: 0.0}}
decoder:
  tune: {scale: [1.0]}
  tune_counted: false

when:  # only with that option
  network=recurrent: {network: {state_units: 184}}
  optimizer=per_weight_steps: {optimizer: {weight_decay: 0.0}}
