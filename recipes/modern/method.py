"""The papers' ideas with today's practice: a flat start, a small strong net, and lattice-free MMI (LF-MMI)."""

import time
from dataclasses import replace

from asrhybrid.experiment import Data, Experiment
from asrhybrid.experiment.evaluation import Task, vary_search
from asrhybrid.experiment.large_vocabulary import tune_in_turn
from asrhybrid.features.degrading import LEAST_BANDWIDTH
from asrhybrid.nets.state_gaussians import WithGaussians
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.search.stack.vocabulary import Vocabulary

from . import tables
from .gaussians import with_gaussians
from .settings import Settings
from .stages import (
    SequenceStage,
    align,
    choose_phones,
    first_hybrid,
    learn_from_more,
    plan,
    say_size,
    train_cross_entropy,
)
from .words import InitialModel, choose_task, choose_units, open_vocabulary, open_words, vocabularies_to_try

METHOD = "A convolutional net on left biphones, trained from a flat start and then by lattice-free MMI."


def run(experiment: Experiment, settings: Settings, method: str = METHOD) -> None:
    initial = InitialModel.open(settings)
    units = choose_units(settings, experiment.corpus, initial)
    unaligned, words = open_words(settings, experiment.corpus, units, initial, experiment.note)
    kept_ngrams = words.ngrams if initial and words.ngrams is initial.search.vocabulary.ngrams else None
    kinds = ["closed"] if kept_ngrams else vocabularies_to_try(settings, unaligned, units, words, experiment.note)
    task, headline = choose_task(unaligned, units), "39_standard" if units == "labels" else settings.recipe
    cache = experiment.cache_for(initial.model.front_end) if initial else experiment.front_end(settings.front_end)
    say_size(experiment, settings, cache)

    # Gaussians on the spectrum time the phones from a flat start. The model keeps them as its aligner.
    aligner, corpus = align(experiment, settings, unaligned, units, words, initial)
    corpus, words = choose_phones(settings, corpus, units, words, "open" in kinds, initial)

    # The acoustic model learns those alignments by cross-entropy, and then the transcripts by LF-MMI.
    hybrid = first_hybrid(experiment, settings, corpus, words, cache, initial)
    data, hours = hybrid.data, experiment.training_hours()
    search = settings.decoder_for(hours).decoder(hybrid.models, words, hybrid.scorer)
    vocabularies = {
        kind: open_vocabulary(settings, corpus, search.vocabulary, experiment.note)
        if kind == "open"
        else search.vocabulary
        for kind in kinds
    }
    sequence = SequenceStage(settings, corpus, data, words, search)
    budget = plan(experiment, settings, corpus, hybrid, sequence, kinds)
    if initial and (unchanged := initial.with_words(words)):
        experiment.evaluate("init", unchanged, data, task)
    with budget.first_stage() as first:
        nets = {"frame_targets": train_cross_entropy(settings, hybrid, first)}
    search = with_arguments(
        search, vocabulary=vocabularies[kinds[0]], log_prior=nets["frame_targets"].log_prior.tolist()
    )
    degraded = settings.degraded_for(hours)
    heard = LEAST_BANDWIDTH if degraded.share and degraded.narrow else None
    untuned = data.recognizer(nets["frame_targets"], search, aligner=aligner, bandwidth=heard)

    # These two rows only show the way, so a large vocabulary is searched with narrower beams.
    quick = untuned.with_parts(search=search.narrowed() if sequence.has_many_words else search)
    second, further = budget.later_schedules(seconds_to_decode(experiment, "frame_targets", quick, data, task))
    nets["sequence"] = sequence.trained(experiment, nets["frame_targets"], second)
    experiment.evaluate("sequence", quick.with_parts(scorer=nets["sequence"]), data, task)

    # Dev speech chooses between the two nets, and then the vocabulary, the decoder's weights and self-training.
    if (stage := experiment.best_on_dev(["sequence", "frame_targets"], task)) != "sequence":
        experiment.note("Sequence training does worse on dev, so the net from before it is kept.")
    scorer = with_gaussians(experiment, settings, data, words, hybrid.models, nets[stage])
    recognizer = tune_decoder(experiment, settings, untuned.with_parts(scorer=scorer), vocabularies, data, task)
    row, recognizer = try_adaptation(experiment, settings, recognizer, data, task)

    # With the settings chosen, the dev speech that was held out of training is put back.
    larger = replace(unaligned, train=unaligned.train + unaligned.dev)
    if settings.put_back.dev and corpus.dev_is_held_out:
        with experiment.stage_prefix("with_dev."):
            recognizer = learn_from_more(experiment, settings, recognizer, larger, units, kept_ngrams, stage, further)
        experiment.note(f"{headline} has also learnt from the dev speech. Its dev figure is from before that.")
        experiment.evaluate(headline, recognizer, data, task, all_tests=True, dev_of=row)
    else:
        experiment.evaluate(headline, recognizer, data, task, stage=row)
    experiment.save_model(headline)

    if settings.put_back.everything:
        everything = replace(unaligned, train=tuple(unaligned.utterances()))
        with experiment.stage_prefix("with_everything."):
            last = learn_from_more(experiment, settings, recognizer, everything, units, kept_ngrams, stage, further)
        experiment.save_unscored_model(last, "model_from_everything")

    tables.add_to_report(experiment, settings, headline, recognizer, units, words)
    experiment.finish(headline, method)


def seconds_to_decode(experiment: Experiment, row: str, recognizer: Recognizer, data: Data, task: Task) -> float | None:
    """Score a row, and return the time that each frame took, or None if an earlier attempt has decoded it."""
    is_decoded = experiment.checkpoints.has(f"{row}.dev.recognised")
    recognizer.scorer.to(experiment.world.device)
    first = data.dev.pieces(data.dev.examples[0])
    for start, features in first[:1]:  # What is compiled or built at first use is no part of the pace.
        recognizer.search.decode(*recognizer.frame_scores(start, features[:50]).batch)
    started = time.monotonic()
    experiment.evaluate(row, recognizer, data, task)
    return None if is_decoded else (time.monotonic() - started) / (data.dev.frames + data.test.frames)


def tune_decoder(
    experiment: Experiment,
    settings: Settings,
    recognizer: Recognizer,
    vocabularies: dict[str, Vocabulary],
    data: Data,
    task: Task,
) -> Recognizer:
    """Tune the acoustic scale and the insertion penalty for each vocabulary, and keep the best as the row `tuned`."""
    tuned = {}
    for kind, vocabulary in vocabularies.items():
        grid = settings.subwords.tune if kind == "open" else settings.decoder.tune
        row = f"{kind}_vocabulary" if len(vocabularies) > 1 else "tuned"
        tuned[row] = tune_in_turn(
            experiment, f"decoder.{kind}", vary_search(recognizer, vocabulary=vocabulary), grid, data.dev, task
        )
        experiment.evaluate(row, tuned[row], data, task, all_tests=row == "tuned")
    best = experiment.best_on_dev(list(tuned), task)
    if best != "tuned":
        experiment.note(f"The {best.replace('_', ' ')} does better on dev, and is kept.")
        experiment.evaluate("tuned", tuned[best], data, task, all_tests=True, stage=best)
    return tuned[best]


def try_adaptation(
    experiment: Experiment, settings: Settings, recognizer: Recognizer, data: Data, task: Task
) -> tuple[str, Recognizer]:
    """Adapt to each speaker: any Gaussians always, and the net by self-training if that helps on dev.

    Return the row that is kept, and its recogniser.
    """
    has_gaussians = isinstance(recognizer.scorer, WithGaussians)
    options = {
        "adapted" if epochs else "adapted_gaussians": recognizer.with_parts(
            adaptation=settings.adaptation.build(settings.train.augment, data.step, epochs)
        )
        for epochs in sorted({0, settings.adaptation.epochs})
        if epochs or has_gaussians
    }
    if not options:
        return "tuned", recognizer

    def dev_errors(stage: str) -> int:
        found = experiment.recognise(f"{stage}.dev", options[stage], data.dev, task)
        return sum(counts.errors for counts in map(task.errors, data.dev.examples, found))

    best = min(options, key=dev_errors)
    experiment.evaluate("adapted", options[best], data, task, all_tests=True, stage=best)
    if not has_gaussians and experiment.best_on_dev(["tuned", "adapted"], task) == "tuned":
        return "tuned", recognizer
    experiment.note("The model adapts to each speaker, without their transcripts.")
    return "adapted", options[best]
