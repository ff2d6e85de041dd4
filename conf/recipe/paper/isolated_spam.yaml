# @package _global_
# What paper=true changes in isolated_spam: section 2.
defaults:
  - /recipe/isolated_spam
  - _self_
  - override /optimizer: sgd

paper: true
speeds: [1.0]
train: {batch_frames: 100, schedule: halving, warmup: 0.0, clip: .inf, augment: {jitter: 0.0, offset: 0.0, gain: 0.0}}
phones: {frame_share: 1.0}
avents:
  spacing: 1
  rounds: 0
  beyond_paper: false
  train: {batch_frames: 400}

when:  # only with that option
  network=nine_frame_mlp: {network: {spacing: 1}}
