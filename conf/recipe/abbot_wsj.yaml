# @package _global_
# Hochberg, Renals, Robinson and Cook 1995: merged recurrent nets, and a stack decoder for large vocabularies.
defaults:
  - /front_end: filter_bank_and_plp
  - /front_end@gmm.front_end: plp
  - /normaliser: histogram
  - /normaliser@gmm.normaliser: standard
  - /network: recurrent
  - /loss: cross_entropy
  - /optimizer: muon
  - _self_
  - override /flat_start: gaussians

recipe: abbot_wsj
demo: {kind: digits, speakers: 24, utterances: 6}
subset: null  # or si84: of WSJ's training speech, only WSJ0's
spoke_lm: null  # the language model of WSJ's s5dev93 and s6dev93, where lm is that of all else
speeds: [0.9, 1.0, 1.1]  # a copy of the training speech at each
growth:  # with the hours of training speech
  state_units: 256  # for up to one hour, if network.state_units is null
  power: 0.33  # so eight times the speech gets twice as many
  perturb_below: 10.0  # hours; more is used as it is. An epoch draws one copy's worth of speech
  rate_power: 0.0  # optimizer.lr is for up to one hour, and falls with this power

flat_start: {states: 2}  # a closure and its release can be short

rules: [flaps, closures]  # rewrite an ARPAbet lexicon
other_lexicons: []  # in any phone set; they pronounce words that the lexicon lacks
rounds: 2  # of realignment and retraining
piece_seconds: 1.0  # the nets are trained on pieces of utterances

train:
  epochs: 8
  batch_frames: 3000
  least_batches: 120
  small_corpus_frames: 2000000  # with more, weight decay and augmentation fade
  augment: {jitter: 0.1, offset: 0.2, gain: 0.1}

talkers:
  clusters: 3
  from_nothing: false  # as in the paper; or else each cluster's nets go on from those that heard everyone
  epochs: 2  # of further training on each cluster, or train.epochs if that is fewer
  rate_share: 0.2  # of optimizer.lr
  alphas: [0.0, 1.0, 100.0]  # tried on dev

gmm:  # the baseline of context-independent Gaussians; null leaves it out
  front_end: {window: 0.025, step: 0.01, order: 12, deltas: true, delta_energy: true}
  components: 8
  iterations: 5  # of Baum-Welch at each number of components, or train.epochs if that is fewer
  prior_frames: 20.0  # imagined frames that draw each variance towards the pooled one
  speeds: ${speeds}
  tune:
    scale: [0.08, 0.11, 0.15, 0.2]
    penalty: [0.0, 1.0, 2.0]

prior_scales: [0.3, 0.6, 1.0]  # the power of the prior that divides the posteriors, tried on dev
exit_weights: [1.5, 3.0, 6.0]  # the deletion penalty b / x, tried on dev
small_vocabulary: 20000
tune_each_row: true  # or else all have the decoder's weights of log_merge
deactivations: [0.001, 0.003, 0.01]  # the highest that adds at most 2% to the dev errors replaces decoder.deactivation

decoder:
  order: 3  # of the n-gram that is estimated when no language model is given
  beam: 15.0
  word_beam: 7.5
  stack_size: 16
  drift: 1.0
  effort: 3000
  deactivation: 0.0001
  scale: 0.3
  penalty: 0.0
  tune:  # on dev, one after the other
    scale: [0.25, 0.32, 0.4, 0.5]
    penalty: [-3.0, -1.5, 0.0, 1.0, 2.0]

when:  # only with that option
  network=recurrent: {network: {state_units: null, bfloat16: true}}
  optimizer=muon:
    optimizer: {lr: 0.01, weight_decay: 0.05}
    # Muon's steps add up as a random walk does. More steps on more units would make the feedback chaotic.
    growth: {rate_power: 0.6}
