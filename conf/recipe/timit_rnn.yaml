# @package _global_
# Robinson 1991: a recurrent net recognises TIMIT's phones.
defaults:
  - /front_end: filter_bank
  - /normaliser: histogram
  - /network: recurrent
  - /loss: cross_entropy
  - /optimizer: adamw
  - _self_

recipe: timit_rnn
demo: {kind: sentences, speakers: 24, utterances: 5}
speeds: [0.9, 1.0, 1.1]  # a copy of the training speech at each

noise:  # added in training and test (section 3)
  snr: null  # in dB; null is clean speech
  file: null  # without one, low-passed Gaussian noise
  cutoff: 600.0  # Hz

softmax: true  # false gives independent sigmoid outputs (section 6)
weighted_loss: true  # every phone weighs the same, however long (section 7)
retrain: 0  # rounds of forced alignment and further training (section 10)

train:
  epochs: 40
  batch_frames: 2000
  small_corpus_frames: 100000  # with more, weight decay and augmentation fade
  augment: {jitter: 0.5, offset: 0.5, gain: 0.2}

decoder:
  transitions: counted  # uniform (eq. 6), bigram (eq. 8) or counted (eq. 9)
  durations: false  # duration histograms in place of self loops (section 11)
  cost: log_probability  # or cross_entropy, as before section 11
  smoothing: 10.0  # imagined tokens of each phone, which keep unseen pairs and lengths possible
  balance: false  # tune for as many insertions as deletions, and not for the fewest errors
  tune_counted: true  # or else eq. 9's transitions are used as they are, as in the report
  tune:  # every combination is tried on dev
    bias: [-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0, 7.0, 8.0]
    scale: [0.5, 0.7, 1.0]
