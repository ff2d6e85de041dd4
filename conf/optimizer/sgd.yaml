_target_: torch.optim.SGD
lr: 0.4
momentum: 0.0
