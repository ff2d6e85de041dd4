# @package _global_
defaults: [{/front_end: log_mel}, {/normaliser: standard}, {/network: mlp}, {/optimizer: adamw_mlp}, _self_]
recipe: plain
demo: {kind: digits, speakers: 24, utterances: 6}
speeds: [1.0]
train: {epochs: 6, batch_frames: 500, small_corpus_frames: 100000, augment: {jitter: 0.2, offset: 0.2, gain: 0.1}}
decoder: {order: 2, beam: 14, word_beam: 8, stack_size: 16, drift: 1, effort: 5000, deactivation: 0, scale: 0.3,
          penalty: 0, tune: {scale: [0.3, 0.5]}}
