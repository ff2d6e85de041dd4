# @package _global_
# modern's method with a small net on the middle layer of a frozen pretrained encoder.
defaults:
  - /front_end: encoder
  - /normaliser: standard
  - /network: residual
  - /optimizer: muon
  - _self_
  - override /flat_start: gaussians

recipe: pretrained
encoder: openai/whisper-base  # on the Hugging Face hub, or a folder
demo: {kind: sentences, speakers: 24, utterances: 5}
speeds: [0.9, 1.0, 1.1]  # speed perturbation: a copy of the training speech at each
perturb_below: 0.9  # hours; more speech is used at its own speed alone, since the encoder runs on every copy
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
    scale: [0.3, 0.4, 0.5, 0.65]
    penalty: [-1.0, -0.5, 0.0]

size: auto
sizes_from: {tiny: 0.0, small: 0.25, medium: 2.0, large: 15.0}  # hours of training speech
sizes:  # `nets` are merged in logs; `frame_stage` is the share of training that is on the flat start's targets
  tiny: {nets: 1, frame_stage: 0.25, network: {width: 192, blocks: 2, reach: 2, dropout: 0.2, input_dropout: 0.45}}
  small: {nets: 1, frame_stage: 0.2, network: {width: 192, blocks: 3, reach: 5, dropout: 0.15, input_dropout: 0.3}}
  medium: {nets: 1, frame_stage: 0.15, network: {width: 256, blocks: 3, reach: 2, dropout: 0.1, input_dropout: 0.15}}
  large: {nets: 1, frame_stage: 0.15, network: {width: 384, blocks: 4, reach: 2, dropout: 0.1, input_dropout: 0.1}}

least_tokens: 40  # a rarer left context shares its output with the phone's other rare ones
own_phones_from: 20  # tokens in training, if the vocabulary has at most 1,000 words
init_rate_share: 0.2  # of optimizer.lr, with init=MODEL
init_adds_units: true  # letters or phones that MODEL lacks; or else their words are not learnt
sequence:  # LF-MMI
  scale: 0.6  # of the scaled likelihoods
  frame_weight: 0.1  # of cross-entropy beside the sequence loss
  rate_share: 0.6  # of optimizer.lr
  word_loop: true  # against the words themselves, if they are few and the language model is a unigram
  tolerance: 0.1  # seconds that a phone may move from the flat start's alignment
  always_limited: true  # or only for an open vocabulary

train:
  passes: 11.0  # over one hour of speech
  perturbed_passes: 1.5  # times as many, with speed perturbation
  growth: 0.5  # training grows with this power of the hours, so four times the speech gets half as many passes
  minutes: null  # fit the whole run to this time instead
  epochs: 40  # at most, in a stage
  averaged_epochs: 2
  batch_frames: 2500
  least_batches: 60
  least_batch_frames: 1000
  small_corpus_frames: 200000  # with more, weight decay and augmentation fade
  augment:
    jitter: 0.0
    offset: 0.25
    gain: 0.1
    frame_masks: 0.15  # SpecAugment's time masks

decoder:
  order: 3  # of the n-gram that is estimated when no language model is given
  beam: 16.0
  word_beam: 10.0
  stack_size: 32
  drift: 1.5
  effort: 10000
  deactivation: 0.0
  scale: 0.5  # the acoustic scale
  penalty: 0.0  # the word insertion penalty
  tune:  # on dev, one after the other
    scale: [0.35, 0.5, 0.7]
    penalty: [-1.0, 0.0, 1.0, 2.0]

adaptation:  # to each speaker, while transcribing; it is kept if it helps on dev
  epochs: 0  # 0 switches it off
  rate: 0.0003
  least_seconds: 20.0
  most_seconds: 900.0

when:  # only with that option
  network=residual:
    network: {width: null, blocks: null, reach: null, dropout: null, input_dropout: null}  # null takes the size's
