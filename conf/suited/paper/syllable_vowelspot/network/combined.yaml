# @package _global_
network: {spacing: 1}
