# @package _global_
front_end: {advance: 0}
