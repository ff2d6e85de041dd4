defaults:
  - _self_
  - flat_start: narrow_mlp
  - recipe: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

module: asrhybrid.recipes.${recipe}  # holds the recipe's Settings and run
data: null  # a corpus folder; without one, a synthetic corpus is made
lexicon: null  # by default the corpus's own, or else a built-in one of digits and commands
lm: null  # an ARPA model or a text; by default the corpus's own, or else one of the training transcripts
orthography: null  # a file of graphemes, one on each line, and perhaps their phones
language: null  # a BCP 47 code, for the rules of case and the words for numerals
spelling_rules: unicode  # or first_release, which its runs keep
tier: null  # the TextGrid or ELAN tiers that hold speech: a name, perhaps with *, or a list
channel: null  # the channels of tiers, from 1, as in {Anna:1,Ben:2}
suffix: null  # how the names of the transcripts end, if not as usual
checked: marked  # or all, which takes the untouched phrases of drafts as checked too
copies: once  # or all, which also uses speech that is in several files once for each
prune_singletons: true  # an estimated n-gram loses what its text had once, so that no sentence can be read back
faulty: refuse  # or skip, which names faulty files and trains on the rest
init: null  # for modern and pretrained: a model to go on training
out: null  # the run folder; by default under outputs/, named after the recipe, the corpus and the other settings
cache: ${oc.env:ASRHYBRID_CACHE,${oc.env:XDG_CACHE_HOME,'~/.cache'}/asrhybrid}  # features and synthetic speech
seed: 0
device: auto  # auto, cpu or cuda
overwrite: false  # delete the run that is in the run folder, and start again
paper: false  # every choice as the paper has it, from recipe/paper/
ablations: false  # also run the paper's slower comparisons
fold: null  # from 1 to folds: cross-validation, which tests on that part of the training speakers
folds: 5

train:
  least_batches: 1  # in an epoch; a small corpus gets smaller batches
  warmup: 0.05  # the share of a stage over which the learning rate rises
  schedule: cosine  # or constant, or halving once dev gains little
  clip: 1.0  # the largest norm of a gradient
  checkpoint_seconds: 10

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: outputs
    subdir: .
  help:
    app_name: asrhybrid
    template: |
      Train and score a speech recogniser.

        asrhybrid train recipe=NAME [data=FOLDER] [out=FOLDER] [SETTING=VALUE ...]

      Repeat a command to continue an interrupted run. Add -m to sweep, as in: -m seed=1,2,3

      Choose with GROUP=OPTION:

      $APP_CONFIG_GROUPS
      Settings (with recipe=NAME, all of that recipe's):

      $CONFIG
