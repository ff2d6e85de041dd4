# @package _global_
# What paper=true changes in syllable_vowelspot: sections 2 and 3.
defaults:
  - /recipe/syllable_vowelspot
  - _self_
  - override /optimizer: sgd

paper: true
speeds: [1.0]
train:
  batch_frames: 1  # so one utterance to an update
  schedule: constant
  warmup: 0.0
  clip: .inf
  augment: {jitter: 0.0, offset: 0.0, gain: 0.0}
syllables: {bigram: false}
spotter:
  activation: sigmoid
  humps: false
  balance: 0.0
  one_sentence_each: true
  tune_mlp: {threshold: [-2.0, -1.0, 0.0, 1.0]}
  tune_hmms: {threshold: [-1.0, 0.0]}
  train:
    epochs: 40
    batch_frames: 1
    augment: {jitter: 0.0, offset: 0.0, gain: 0.0}
check:
  only_under_threshold: true

when:  # only with that option
  front_end=rasta_plp_25: {front_end: {advance: 0}}
  network=combined: {network: {spacing: 1}}
  optimizer=sgd: {optimizer: {lr: 0.2, momentum: 0.9}}
