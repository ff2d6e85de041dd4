# @package _global_
# What paper=true changes in digits_fb_targets: sections 3 and 4.
defaults:
  - /recipe/digits_fb_targets
  - _self_
  - override /loss: squared_error
  - override /optimizer: sgd

paper: true
speeds: [1.0]
# Two departures, without which it does not work: this, and the spacing of the net's frames, which stays the default's.
first_loss: {_target_: asrhybrid.training.CrossEntropy}
fixed_subsample: true
frame_share: 1.0
frames_a_class: 1000
target_scale: 1.0
train:
  epochs: 6
  batch_frames: 1  # so one utterance to an update
  schedule: halving
  warmup: 0.0
  clip: .inf
gmm:
  front_end: {warp: 0.0}

when:  # only with that option
  front_end=plp: {front_end: {subtract_mean: false}}
  optimizer=sgd: {optimizer: {lr: 0.5}}
