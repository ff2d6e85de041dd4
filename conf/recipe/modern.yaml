# @package _global_
# A flat start, a small convolutional net on long frames, and lattice-free MMI.
defaults:
  - /front_end: log_mel
  - /normaliser: standard
  - /network: convolutional
  - /optimizer: muon
  - /method/lfmmi
  - _self_
  - override /flat_start: gaussians

recipe: modern
perturb_below: 30.0  # hours; more speech is used as it is
degraded:  # a further copy of a share of the speech, with each simulated degradation by its chance
  share: 1.0
  narrow: 0.8  # a telephone's band
  noise: 0.25
  echo: 0.2

sizes:
  tiny: {nets: 3, length: 0.35, frame_stage: 0.8, gaussians: 0.45, network: {width: 128, blocks: 2, reach: 1}}
  small: {nets: 1, frame_stage: 0.2, gaussians: 0.25, network: {width: 160, blocks: 6, reach: 3}}
  medium:
    nets: 1
    length: 0.8  # so that five hours of speech take about an hour and a half on a laptop's core
    frame_stage: 0.12
    gaussians: 0.15
    deactivation: 0.0005
    network: {width: 256, blocks: 6, reach: 3}
  large: {nets: 1, frame_stage: 0.12, gaussians: 0.1, deactivation: 0.0005, network: {width: 384, blocks: 6, reach: 3}}

gaussians:  # beside the net; they adapt to each speaker
  seconds: 0.09  # of speech around a frame
  cepstra: 16
  terms: 4  # cosines over time, for each cepstrum
  mean_frames: 20.0  # imagined frames, which shrink a state's mean towards that of all its contexts
  covariance_frames: 200.0  # and their full covariance towards the one that all states share

sequence: {scale: 0.5}  # of the scaled likelihoods
train:
  passes: 45.0  # over one hour of speech
  perturbed_passes: 1.0  # times as many, with speed perturbation
  growth: 0.52  # training grows with this power of the hours, so four times the speech gets half as many passes
  least_batches: 200
  least_batch_frames: 500
  small_corpus_frames: 2000000  # with more, weight decay and augmentation fade
  augment:
    offset: 0.1
    stack: ${oc.select:front_end.stack,1}
    warp: 0.0
    band_masks: 0.0
    frame_masks: 0.05  # SpecAugment's time masks

subwords: {tune: {scale: [0.35, 0.45, 0.6, 0.8], penalty: [-1.5, -1.0, -0.5, 0.0]}}  # on dev, one after the other
decoder: {tune: {scale: [0.38, 0.45, 0.55, 0.7, 0.9], penalty: [-1.0, 0.0, 1.0, 2.0]}}
adaptation: {epochs: 3}  # of self-training, which is kept if it helps on dev; 0 switches it off

when:  # only with that option
  front_end=log_mel:
    front_end: {stack: 3}  # spectra to a frame
    train: {augment: {warp: 0.05, band_masks: 0.2}}  # a frequency warp, and SpecAugment's frequency masks
  network=convolutional:
    network: {width: null, blocks: null, reach: null}  # null takes the size's
