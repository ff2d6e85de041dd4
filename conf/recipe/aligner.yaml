# @package _global_
# A forced aligner alone, from all of a corpus. Its settings are under flat_start.
defaults:
  - _self_
  - override /flat_start: gaussians

recipe: aligner
encoder: null  # a pretrained encoder that finds the words in hard recordings, such as openai/whisper-base
encoder_layers: null  # one, or a list; null takes a middle one
demo: {kind: sentences, speakers: 24, utterances: 5}
format: textgrid  # of the files in alignments/: textgrid, eaf, srt, vtt, ctm or json; null writes none

long:  # recordings with one text each
  seconds: 60.0  # a longer utterance is cut into sentences to train on
  seed_seconds: 45.0  # from each end of it give the first model
  enough_minutes: 5.0  # of short utterances and of such ends, for the first model
  realignments: 2  # times that the recordings are cut anew, and trained on
  most_minutes: 60.0  # of them are cut

# Every recipe has these, and this one takes them from its flat start.
speeds: [1.0]
front_end: ${flat_start.gaussians.front_end}
normaliser: ${flat_start.normaliser}
network: ${flat_start.network}
optimizer: ${flat_start.optimizer}
train:
  epochs: 40
  batch_frames: 2000
  small_corpus_frames: 1000000
  augment: {jitter: 0.0, offset: 0.0, gain: 0.0}
