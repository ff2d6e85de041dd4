# @package _global_
# Sirigos, Fakotakis and Kokkinakis: spot the vowels, and recognise a syllable for each.
defaults:
  - /front_end: rasta_plp_25
  - /normaliser: standard
  - /network: combined
  - /optimizer: adamw_small_nets
  - _self_

recipe: syllable_vowelspot
demo: {kind: digits, speakers: 24, utterances: 6}
speeds: [0.9, 1.0, 1.1]  # a copy of the training speech at each
vowels: [iy, ih, eh, ey, ae, aa, aw, ay, ah, ao, oy, ow, uh, uw, ux, er, ax, ix, axr, ax-h]

codebooks:  # the energy, the cepstra and their deltas
  widths: [1, 12, 12]
  sizes: [32, 512, 512]
quantised: true  # false gives the hybrid's nets the frames themselves

telephone:
  run: true  # train and test again over a telephone line
  data: null  # real telephone speech, such as NTIMIT; without it, the line is simulated

syllables:
  least_tokens: 15  # a rarer syllable is composed from phones
  least_context_tokens: 20  # a phone in a rarer context shares a net with its other rare ones
  bigram: true  # the arcs between syllables are learnt; or else all weigh the same
  slack: 2  # frames that a labelled boundary may move in training

train:
  epochs: 6
  batch_frames: 1500
  least_batches: 80
  small_corpus_frames: 600000  # with more, weight decay and augmentation fade
  augment: {jitter: 0.2, offset: 0.1, gain: 0.1}

discrete:
  iterations: 3  # of Baum-Welch, or train.epochs if that is fewer
  blur: 0.6  # each count is spread this many centroid gaps
  prior_frames: 10.0
  tune: {scale: [0.3, 0.5]}

spotter:
  hidden_units: [12, 8]
  activation: tanh
  humps: true  # the MLP's target rises and falls over each vowel; or else it is 1
  one_sentence_each: false  # the MLP learns from one sentence of each speaker
  balance: 0.5  # a frame weighs its phone's length to the power of minus this, so that short vowels count
  blur: 0.6
  prior_frames: 20.0
  rules:  # of the control unit; see VowelSpotter
    smoothing: 1.5
    near: 3.0
    shortest: 3
    longest: 14
    longest_gap: 12
    hmm_scale: 0.3
    mlp_weight: 0.5
    tolerance: 0.1
    energy_weight: 1.0
    ripple: 0.15
    least_tilt: -0.5
  tune_mlp: {threshold: [-1.8, -1.5, -1.0], dip: [0.15, 0.3]}
  tune_hmms: {hmm_share: [0.3, 0.6, 0.9], bonus: [1.0, 2.5], threshold: [-1.5, -0.8]}
  train:
    epochs: ${train.epochs}
    batch_frames: 1500
    least_batches: 240
    warmup: ${train.warmup}
    schedule: ${train.schedule}
    clip: ${train.clip}
    checkpoint_seconds: ${train.checkpoint_seconds}
    small_corpus_frames: ${train.small_corpus_frames}
    augment: {jitter: 0.3, offset: 0.05, gain: 0.0}

check:
  everywhere: false  # or only in the spotter's doubtful regions
  only_under_threshold: false  # no vowel is dropped unless its syllable is under eq. 10's threshold
  tune: {margin: [0.0, 2.0], spotter_weight: [0.5]}

shares: [0.25, 0.5]  # of the training speakers, for the curve that ablations=true draws
