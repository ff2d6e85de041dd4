# @package _global_
# A flat start, a small convolutional net on long frames, and lattice-free MMI.
defaults:
  - /front_end: log_mel
  - /normaliser: standard
  - /network: convolutional
  - /optimizer: muon
  - _self_
  - override /flat_start: gaussians

recipe: modern
demo: {kind: sentences, speakers: 24, utterances: 5}
speeds: [0.9, 1.0, 1.1]  # speed perturbation: a copy of the training speech at each
perturb_below: 30.0  # hours; more speech is used as it is
degraded:  # a further copy of a share of the speech, with each simulated degradation by its chance
  share: 1.0
  narrow: 0.8  # a telephone's band
  noise: 0.25
  echo: 0.2
units: auto  # letters; or phones of the lexicon; or the corpus's labels, to recognise phones
hold_out: little  # or speakers: whole ones, however few there are
put_back:  # once the settings are chosen
  dev: true  # the model also learns from dev speech that was held out of training
  everything: false  # model_from_everything also learns from the test speech
  share: 0.2  # of the training before it

text: null  # more text for the language model, beside the training transcripts
vocabulary: auto  # open can spell new words; closed has the language model's alone; auto chooses on dev
subwords:  # of an open vocabulary
  order: 7  # of their n-gram
  least_oov_rate: 1.0  # per cent of the dev words, for auto to try it
  tune:  # on dev, one after the other
    scale: [0.35, 0.45, 0.6, 0.8]
    penalty: [-1.5, -1.0, -0.5, 0.0]

size: auto
sizes_from: {tiny: 0.0, small: 0.25, medium: 2.0, large: 15.0}  # hours of training speech
sizes:
  tiny:
    nets: 3  # are merged in logs
    length: 0.35  # times train.passes, for each of them
    frame_stage: 0.8  # the share of training that is on the flat start's targets
    gaussians: 0.45  # their share in the merge with the nets
    network: {width: 128, blocks: 2, reach: 1}
  small: {nets: 1, frame_stage: 0.2, gaussians: 0.25, network: {width: 160, blocks: 6, reach: 3}}
  medium:
    nets: 1
    length: 0.8  # so that five hours of speech take about an hour and a half on a laptop's core
    frame_stage: 0.12
    gaussians: 0.15
    deactivation: 0.0005
    network: {width: 256, blocks: 6, reach: 3}
  large: {nets: 1, frame_stage: 0.12, gaussians: 0.1, deactivation: 0.0005, network: {width: 384, blocks: 6, reach: 3}}

gaussians:  # beside the net; they adapt to each speaker
  seconds: 0.09  # of speech around a frame
  cepstra: 16
  terms: 4  # cosines over time, for each cepstrum
  mean_frames: 20.0  # imagined frames, which shrink a state's mean towards that of all its contexts
  covariance_frames: 200.0  # and their full covariance towards the one that all states share

least_tokens: 40  # a rarer left context shares its output with the phone's other rare ones
own_phones_from: 20  # tokens in training, if the vocabulary has at most 1,000 words
init_rate_share: 0.2  # of optimizer.lr, with init=MODEL
init_adds_units: true  # letters or phones that MODEL lacks; or else their words are not learnt
sequence:  # LF-MMI
  scale: 0.5  # of the scaled likelihoods
  frame_weight: 0.1  # of cross-entropy beside the sequence loss
  rate_share: 0.6  # of optimizer.lr
  word_loop: true  # against the words themselves, if they are few and the language model is a unigram
  tolerance: 0.1  # seconds that a phone may move from the flat start's alignment
  always_limited: true  # or only for an open vocabulary

train:
  passes: 45.0  # over one hour of speech
  perturbed_passes: 1.0  # times as many, with speed perturbation
  growth: 0.52  # training grows with this power of the hours, so four times the speech gets half as many passes
  minutes: null  # fit the whole run to this time instead
  epochs: 40  # at most, in a stage
  averaged_epochs: 2
  batch_frames: 2500
  least_batches: 200
  least_batch_frames: 500
  small_corpus_frames: 2000000  # with more, weight decay and augmentation fade
  augment:
    jitter: 0.0
    offset: 0.1
    gain: 0.1
    stack: ${oc.select:front_end.stack,1}
    warp: 0.0
    band_masks: 0.0
    frame_masks: 0.05  # SpecAugment's time masks

decoder:
  order: 3  # of the n-gram that is estimated when no language model is given
  beam: 16.0
  word_beam: 10.0
  stack_size: 32
  drift: 1.5
  effort: 10000
  deactivation: null  # the size's, or else none
  scale: 0.5  # the acoustic scale
  penalty: 0.0  # the word insertion penalty
  tune:  # on dev, one after the other
    scale: [0.38, 0.45, 0.55, 0.7, 0.9]
    penalty: [-1.0, 0.0, 1.0, 2.0]

adaptation:  # to each speaker, while transcribing
  epochs: 3  # of self-training, which is kept if it helps on dev; 0 switches it off
  rate: 0.0003
  least_seconds: 20.0
  most_seconds: 900.0

when:  # only with that option
  front_end=log_mel:
    front_end: {stack: 3}  # spectra to a frame
    train: {augment: {warp: 0.05, band_masks: 0.2}}  # a frequency warp, and SpecAugment's frequency masks
  network=convolutional:
    network: {width: null, blocks: null, reach: null}  # null takes the size's
