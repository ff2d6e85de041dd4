# The aligner that times the phones of a corpus that has only transcripts.
method: network  # or gaussians
states: 3  # to a phone
pause: 0.1  # the probability of silence between two words
first_scale: 0.3  # of the likelihoods; it rises to 1
prior_rate: 0.05  # how fast the prior follows the targets
most_frames: 5000000  # are trained on in all, so that a large corpus takes no longer
front_end: {_target_: asrhybrid.features.LogMel, sample_rate: null, channels: 40}
normaliser: {_target_: asrhybrid.features.StandardNormaliser}
network: {_target_: asrhybrid.nets.MLP, hidden_units: [256, 256], frames: 5, activation: relu}  # a narrow view aligns best
optimizer: {_target_: torch.optim.AdamW, lr: 0.001, weight_decay: 0.0, fused: true}
gaussians:
  cepstra: 12
  components: 48  # of an encoder's states
  init_frames: 30000  # that an initial model's own speech counts for
  front_end: {_target_: asrhybrid.features.FlooredLogMel, sample_rate: null}
train:
  epochs: ${least:8,${train.epochs}}
  batch_frames: 2000
  least_batches: 100
  warmup: 0.0
  clip: 5.0
  checkpoint_seconds: ${train.checkpoint_seconds}
  small_corpus_frames: 1000000
  augment: {jitter: 0.0, offset: 0.0, gain: 0.0}
