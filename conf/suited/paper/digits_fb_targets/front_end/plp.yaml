# @package _global_
front_end: {subtract_mean: false}
