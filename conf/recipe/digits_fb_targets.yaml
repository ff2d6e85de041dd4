# @package _global_
# Yan, Fanty and Cole 1997: an MLP is retrained on forward-backward targets.
defaults:
  - /front_end: plp
  - /front_end@gmm.front_end: lpc_cepstra
  - /normaliser: standard
  - /network: spaced_mlp
  - /loss: cross_entropy
  - /optimizer: adamw_mlp
  - _self_

recipe: digits_fb_targets
demo: {kind: digits, speakers: 24, utterances: 8}
subset: null  # or digits: the strings of digits alone, divided as the paper divides OGI Numbers
speeds: [0.9, 1.0, 1.1]  # a copy of the training speech at each

tying:
  least_tokens: 7  # a rarer context shares its state with the other rare ones
  least_seconds: 0.02  # of a phone's mean length, for each of its states

first_loss: null  # of the net that both hybrids start from, if it is not loss
frame_share: 0.25  # of the frames are trained on in each epoch
fixed_subsample: false  # the same frames in every epoch, as in the paper
frames_a_class: null  # subsample each commoner state to so many frames
rounds: 2  # of new targets and retraining
target_scale: 0.3  # of the likelihoods in forward-backward; a smaller one gives softer targets

train:
  epochs: 8
  batch_frames: 3000
  least_batches: 100
  small_corpus_frames: 1500000  # with more, weight decay and augmentation fade
  augment: {jitter: 0.0, offset: 0.0, gain: 0.0}

gmm:
  components: 4
  iterations: 3  # of Baum-Welch at each number of components, or train.epochs if that is fewer
  prior_frames: 100.0  # imagined frames that draw each variance towards the pooled one
  speeds: ${speeds}

decoder:
  pause: 0.3  # the probability of silence between two words
  tune:  # every combination is tried on dev
    scale: [0.13, 0.2, 0.3, 0.5]
    penalty: [0, 2, 5, 9, 14, 20]
