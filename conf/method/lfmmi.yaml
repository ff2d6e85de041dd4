# @package _global_
# What the recipes modern and pretrained share.
demo: {kind: sentences, speakers: 24, utterances: 5}
speeds: [0.9, 1.0, 1.1]  # speed perturbation: a copy of the training speech at each
units: auto  # letters; or phones of the lexicon; or the corpus's labels, to recognise phones
tones: true  # the units share what is learnt of a vowel and of a tone, and digits after letters can be tones
hold_out: stable  # speech keeps its part as the corpus grows; or speakers: whole ones, however few there are
put_back:  # once the settings are chosen
  dev: true  # a first model also learns from dev speech that was held out of training
  everything: false  # model_from_everything also learns from the test speech
  share: 0.2  # of the training before it

text: null  # more text for the language model, beside the training transcripts
vocabulary: auto  # open can spell new words; closed has the language model's alone; auto chooses on dev
subwords:  # of an open vocabulary
  order: 7  # of their n-gram
  least_oov_rate: 1.0  # per cent of the dev words, for auto to try it
  most_oov_rate: 10.0  # and above this, auto tries no closed one
tuning_risk: 0.05  # of leaving a default for a setting that only seems better on dev; null always takes the best

# Of each size: `nets` are merged in logs; `length` is times train.passes, for each of them; `frame_stage` is the share
# of training that is on the flat start's targets; `gaussians` is their share in the merge with the nets.
size: auto
sizes_from: {tiny: 0.0, small: 0.25, medium: 2.0, large: 15.0}  # hours of training speech

least_tokens: 40  # a rarer left context shares its output with the phone's other rare ones
own_phones_from: 20  # tokens in training, if the vocabulary has at most 1,000 words
init_rate_share: 0.2  # of optimizer.lr, with init=MODEL
init_adds_units: true  # letters or phones that MODEL lacks; or else their words are not learnt
retraining:  # with init=MODEL
  length: 0.5  # times as long as training from nothing
  most_kept: 0.5  # of MODEL's weights, where the corpus lacks the speech that it learnt from
sequence:  # LF-MMI
  frame_weight: 0.1  # of cross-entropy beside the sequence loss
  rate_share: 0.6  # of optimizer.lr
  word_loop: true  # against the words themselves, if they are few and the language model is a unigram
  tolerance: 0.1  # seconds that a phone may move from the flat start's alignment
  always_limited: true  # or only for an open vocabulary

train:
  minutes: null  # fit the whole run to this time, in place of train.passes
  epochs: 40  # at most, in a stage
  averaged_epochs: 2
  batch_frames: 2500
  augment: {jitter: 0.0, gain: 0.1}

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

adaptation:  # to each speaker, while transcribing
  rate: 0.0003
  least_seconds: 20.0
  most_seconds: 900.0
