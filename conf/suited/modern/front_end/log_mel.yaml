# @package _global_
# What modern changes when its front end is log_mel.
front_end: {stack: 3}  # spectra to a frame
train: {augment: {warp: 0.05, band_masks: 0.2}}  # a frequency warp, and SpecAugment's frequency masks
