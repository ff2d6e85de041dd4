"""The papers' ideas with today's practice: a flat start, a small strong net, and lattice-free MMI (LF-MMI)."""

from dataclasses import replace

from asrhybrid.experiment import Experiment
from asrhybrid.experiment.calibration import calibrated

from . import tables
from .choices import choose_net, keep_if_no_worse, try_adaptation, tune_decoder
from .language import Language
from .settings import Settings
from .stages import Stages

METHOD = "A convolutional net on left biphones, trained from a flat start and then by lattice-free MMI."


def run(experiment: Experiment, settings: Settings, method: str = METHOD) -> None:
    language = Language.open(settings, experiment.corpus, experiment.hours, experiment.note)
    corpus, task, initial = language.corpus, language.task, language.initial
    headline = "39_standard" if language.units == "labels" else settings.recipe

    # Gaussians on the spectrum time the phones from a flat start. The net learns those alignments by cross-entropy,
    # and then the transcripts by LF-MMI.
    stages = Stages.begin(experiment, settings.sized(experiment.training_hours()), language)
    data, frame_net = stages.data, stages.train_cross_entropy()

    if initial:
        # Nothing is tuned again, and the new model takes the old one's place only if it is no worse.
        recognizer = initial.continued_by(stages.recognizer(stages.train_sequence(frame_net)))
        recognizer = calibrated(experiment, recognizer, data.dev)
        recognizer, learnt = keep_if_no_worse(experiment, headline, recognizer, initial.model, data, task)
    else:
        # Dev speech chooses between the two nets, and then the vocabulary, the decoder's weights and self-training.
        stages.show("frame_targets", frame_net)
        nets = {"sequence": stages.train_sequence(frame_net), "frame_targets": frame_net}
        stages.show("sequence", nets["sequence"])
        stages.last = choose_net(experiment, list(nets), task)
        recognizer = stages.recognizer(nets[stages.last])
        recognizer = tune_decoder(
            experiment, recognizer, stages.vocabularies, stages.grids, data, task, stages.untuned_row
        )
        row, recognizer = try_adaptation(experiment, stages.adaptations(recognizer), recognizer, data, task)
        recognizer, learnt = calibrated(experiment, recognizer, data.dev), corpus.train

        # With the settings chosen, the dev speech that was held out of training is put back.
        if stages.puts_dev_back:
            learnt += corpus.dev
            recognizer = stages.learn_from_more("with_dev.", recognizer, replace(corpus, train=learnt))
            experiment.note(f"{headline} has also learnt from the dev speech. Its dev figure is from before that.")
            experiment.evaluate(headline, recognizer, data, task, all_tests=True, dev_of=row)
        else:
            experiment.evaluate(headline, recognizer, data, task, stage=row)
    experiment.save_model(headline, learnt)

    if settings.put_back.everything:
        everything = replace(corpus, train=tuple(corpus.utterances()))
        last = stages.learn_from_more("with_everything.", recognizer, everything)
        experiment.save_unscored_model(last, "model_from_everything")

    tables.add_to_report(experiment, headline, recognizer, language.units, stages.words, learnt)
    experiment.finish(headline, method)
