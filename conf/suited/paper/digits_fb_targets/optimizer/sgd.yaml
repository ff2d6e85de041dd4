# @package _global_
optimizer: {lr: 4.0}
