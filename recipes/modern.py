"""The papers' ideas with today's practice: a flat start, a small strong net, and lattice-free MMI (LF-MMI)."""

from asrhybrid.experiment import Experiment
from asrhybrid.experiment.evaluation import WORDS, Phones
from asrhybrid.experiment.large_vocabulary import coverage, tune_in_turn
from asrhybrid.reporting import plots

from .modern_settings import Settings
from .modern_stages import align, first_hybrid, plan, train_cross_entropy, train_lfmmi
from .modern_words import InitialModel, choose_units, open_words

METHOD = "A convolutional net on left biphones, trained from a flat start and then by lattice-free MMI."


def run(experiment: Experiment, settings: Settings) -> None:
    initial = InitialModel.open(settings.init) if settings.init else None
    units = choose_units(settings, experiment.corpus, initial)
    corpus, words = open_words(settings, experiment.corpus, units, initial, experiment.note)
    task, headline = (Phones(), "39_standard") if units == "labels" else (WORDS, "modern")
    budget = plan(experiment, settings, initial)

    # A narrow net times the phones from a flat start. The model keeps it as its aligner.
    aligner, corpus = align(experiment, settings, corpus, units, words, initial)

    # The acoustic model learns those alignments by cross-entropy, and then the transcripts by LF-MMI.
    hybrid, corpus, words = first_hybrid(experiment, settings, corpus, units, words, initial)
    data = hybrid.data
    if initial:
        experiment.evaluate("init", initial.with_words(words), data, task)
    frame_schedule, sequence_schedule = budget.schedules(experiment, data.train.aligned().frames)
    frame_scorer = train_cross_entropy(settings, hybrid, frame_schedule)
    search = settings.decoder.decoder(hybrid.models, words, frame_scorer)
    sequence_scorer = train_lfmmi(experiment, settings, corpus, data, words, search, frame_scorer, sequence_schedule)

    # Dev speech chooses between the two nets, and then the acoustic scale and the word insertion penalty.
    stages = {
        "frame_targets": data.recognizer(frame_scorer, search, aligner=aligner),
        "sequence": data.recognizer(sequence_scorer, search, aligner=aligner),
    }
    for row, recognizer in stages.items():
        experiment.evaluate(row, recognizer, data, task)
    if (best := experiment.best_on_dev(["sequence", "frame_targets"])) != "sequence":
        experiment.note("Sequence training does worse on dev, so the net from before it is kept.")
    systems = {"tuned": tune_in_turn(experiment, "decoder", stages[best], settings.decoder.tune, data.dev, task)}

    # Self-training adapts the net to each speaker, and is kept if it helps on dev.
    if adaptation := settings.adaptation.build(settings.train.augment, data.step):
        systems["adapted"] = systems["tuned"].with_parts(adaptation=adaptation)
    for row, recognizer in systems.items():
        experiment.evaluate(row, recognizer, data, task, all_tests=True)
    if (best := experiment.best_on_dev(list(systems))) == "adapted":
        experiment.note(f"{headline} adapts to each speaker, without their transcripts.")
    score = experiment.evaluate(headline, systems[best], data, task, stage=best)
    experiment.save_model(headline)

    size, oov_rate = coverage(systems[best], data.test)
    outputs = len(hybrid.models.names)
    experiment.note(
        f"The net has {outputs} outputs. It knows {size:,} {task.unit}s; the test's OOV rate is {oov_rate:.1f}%."
    )
    experiment.report.picture("confusions", f"Confusions on the test set: {headline}", lambda: plots.confusions(score))
    experiment.finish(headline, METHOD)
