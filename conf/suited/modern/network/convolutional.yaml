# @package _global_
# What modern changes when its network is convolutional.
network: {width: null, blocks: null, reach: null}  # null takes the size's
