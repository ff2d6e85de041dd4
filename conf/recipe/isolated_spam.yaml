# @package _global_
# Morgan, Wu and Bourlard 1995: auditory events (Avents) beside phones, for isolated words in noise.
defaults:
  - /front_end: j_rasta_plp
  - /normaliser: standard
  - /network: nine_frame_mlp
  - /loss: cross_entropy
  - /optimizer: adamw_small_nets
  - _self_

recipe: isolated_spam
demo: {kind: words, speakers: 24, utterances: 13}
speeds: [0.9, 1.0, 1.1]  # a copy of the training speech at each
jackknife: 0  # folds over the speakers, whose test results are pooled; 0 keeps the corpus's own division

noise:  # added to dev and test speech only
  snr: 10.0  # in dB
  file: null  # without one, low-passed Gaussian noise
  cutoff: 600.0  # Hz

sweep:  # further test conditions, with ablations=true
  snrs: [20, 15, 10, 5, 0]
  files: []  # without any, the noise above

train:
  epochs: 10
  batch_frames: 2000
  least_batches: 50
  small_corpus_frames: 1000000  # with more, weight decay and augmentation fade
  augment: {jitter: 0.3, offset: 0.4, gain: 0.2}

phones:
  states: 3  # to a phone, all with one score, which sets its least length
  frame_share: 0.5  # of the frames are trained on in each epoch
  rounds: 2  # of Viterbi alignment and retraining

avents:
  hidden_units: 100
  frames: 9
  spacing: 3
  rounds: 1  # of realignment and retraining
  beyond_paper: true  # also train the _soft and _conditioned systems
  soft_scale: 0.5  # of the scores in forward-backward, for soft targets
  gaps: [1, 3, 5, 7, 10, 14, 20]  # eq. 1: where each bin of the frames since the last Avent starts
  confusion: 0.5  # eq. 1: the share of training frames that are told a random previous Avent
  train:
    epochs: ${train.epochs}
    batch_frames: 5000
    least_batches: 30
    warmup: ${train.warmup}
    schedule: ${train.schedule}
    clip: ${train.clip}
    checkpoint_seconds: ${train.checkpoint_seconds}
    small_corpus_frames: ${train.small_corpus_frames}
    augment:
      jitter: ${train.augment.jitter}
      offset: ${train.augment.offset}
      gain: ${train.augment.gain}

decoder:
  avent_penalties: [-4, -2, -1, 0, 1, 2, 4]  # tried on clean dev speech
  avent_weights: [0, 0.5, 1, 2, 3, 5, 7, 10, 15, 25]  # the combination's scale, tried on clean and noisy dev speech together
