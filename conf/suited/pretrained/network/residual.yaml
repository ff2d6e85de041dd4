# @package _global_
# What pretrained changes when its network is residual.
network: {width: null, blocks: null, reach: null, dropout: null, input_dropout: null}  # null takes the size's
