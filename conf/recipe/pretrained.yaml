# @package _global_
# modern's method with a small net on the middle layer of a frozen pretrained encoder.
defaults:
  - /front_end: encoder
  - /normaliser: standard
  - /network: residual
  - /optimizer: muon
  - /method/lfmmi
  - _self_
  - override /flat_start: gaussians

recipe: pretrained
encoder: facebook/w2v-bert-2.0+openai/whisper-base  # names on the Hugging Face hub, or folders; the second alone is quick
perturb_below: 0.25  # hours; more speech is used at its own speed alone, since the encoder runs on every copy

sizes:
  tiny: {nets: 1, frame_stage: 0.25, network: {width: 192, blocks: 2, reach: 2, dropout: 0.2, input_dropout: 0.45}}
  small: {nets: 1, length: 1.25, frame_stage: 0.2, network: {width: 192, blocks: 3, reach: 5, dropout: 0.15, input_dropout: 0.3}}
  medium: {nets: 1, frame_stage: 0.15, network: {width: 256, blocks: 3, reach: 2, dropout: 0.1, input_dropout: 0.15}}
  large: {nets: 1, frame_stage: 0.15, network: {width: 384, blocks: 4, reach: 2, dropout: 0.1, input_dropout: 0.1}}

sequence: {scale: 0.6}
train:  # as modern.yaml explains them
  passes: 11.0
  perturbed_passes: 1.2
  growth: 0.5
  least_batches: 60
  least_batch_frames: 1000
  small_corpus_frames: 200000
  augment: {offset: 0.25, frame_masks: 0.15}

subwords: {tune: {scale: [0.4], penalty: [-0.5]}}  # one value is not tuned; these suit every language tried
decoder: {scale: 0.4, penalty: -0.5, tune: {scale: [0.3, 0.4, 0.6], penalty: [-0.5, 0.5, 2.0]}}
adaptation: {epochs: 0}

when:  # only with that option
  network=residual:
    network: {width: null, blocks: null, reach: null, dropout: null, input_dropout: null}  # null takes the size's
