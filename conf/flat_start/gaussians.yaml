# Gaussians that adapt to each speaker. They train in seconds, and long or noisy pauses do not mislead them.
defaults:
  - narrow_mlp
  - _self_

method: gaussians
most_frames: 7200000
train:
  epochs: 20  # they are quick, and fewer do not converge, so train.epochs leaves them alone
