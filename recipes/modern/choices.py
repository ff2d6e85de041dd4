"""What held-out speech chooses: the net, the vocabulary, the decoder's weights, adaptation, and whether to retrain."""

from collections.abc import Mapping, Sequence

from asrhybrid.corpora import Utterance
from asrhybrid.experiment import Data, Experiment
from asrhybrid.experiment.evaluation import Grid, Recognised, Task, recognise, vary_search
from asrhybrid.experiment.large_vocabulary import TUNING_SECONDS
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.nets.state_gaussians import WithGaussians
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.adaptation import Adaptation
from asrhybrid.reporting.gain import Gain
from asrhybrid.scoring.evidence import choose_by_evidence
from asrhybrid.scoring.summary import Score
from asrhybrid.search.stack.vocabulary import Vocabulary

from .settings import Settings

FEW_DEV_TOKENS = 500


def choose_net(experiment: Experiment, rows: Sequence[str], task: Task) -> str:
    """Return the first of the rows, unless dev clearly prefers another."""
    if (row := _clear_choice(experiment, rows, task)) != "sequence":
        experiment.note("Sequence training does clearly worse on dev, so the net from before it is kept.")
    return row


def tune_decoder(
    experiment: Experiment,
    recognizer: Recognizer,
    vocabularies: Mapping[str, Vocabulary],
    grids: Mapping[str, Grid],
    data: Data,
    task: Task,
    untuned_row: str | None = None,
) -> Recognizer:
    """Tune the acoustic scale and the insertion penalty for each vocabulary, and keep one as the row `tuned`.

    The first vocabulary and the decoder's own weights stay, unless dev clearly prefers others. `untuned_row` is a row
    that has already decoded with this very recogniser.
    """
    tuned, dev = {}, data.dev.thinned(TUNING_SECONDS / data.step)
    for number, (kind, vocabulary) in enumerate(vocabularies.items()):
        row = f"{kind}_vocabulary" if len(vocabularies) > 1 else "tuned"
        tuned[row] = untuned = vary_search(recognizer, vocabulary=vocabulary)
        for name, values in grids[kind].items():
            tuned[row] = _tuned(experiment, f"decoder.{kind}.{name}", tuned[row], name, values, dev, task)
        stage = untuned_row if tuned[row] is untuned and not number else None
        experiment.evaluate(row, tuned[row], data, task, all_tests=row == "tuned", stage=stage)
    best = _clear_choice(experiment, list(tuned), task)
    if best != "tuned":
        experiment.note(f"The {best.replace('_', ' ')} is kept.")
        experiment.evaluate("tuned", tuned[best], data, task, all_tests=True, stage=best)
    return tuned[best]


def try_adaptation(
    experiment: Experiment, adaptations: Mapping[str, Adaptation], recognizer: Recognizer, data: Data, task: Task
) -> tuple[str, Recognizer]:
    """Adapt to each speaker: any Gaussians always, and the net by self-training if that helps on dev.

    Return the row that is kept, and its recogniser.
    """
    if not (options := {stage: recognizer.with_parts(adaptation=each) for stage, each in adaptations.items()}):
        return "tuned", recognizer

    def dev_errors(stage: str) -> int:
        return sum(_errors(experiment.recognise(f"{stage}.dev", options[stage], data.dev, task), data.dev, task))

    best = min(options, key=dev_errors)
    experiment.evaluate("adapted", options[best], data, task, all_tests=True, stage=best)
    has_gaussians = isinstance(recognizer.scorer, WithGaussians)
    if not has_gaussians and _clear_choice(experiment, ["tuned", "adapted"], task) == "tuned":
        return "tuned", recognizer
    experiment.note("The model adapts to each speaker, without their transcripts.")
    return "adapted", options[best]


def keep_if_no_worse(
    experiment: Experiment, headline: str, new: Recognizer, old: Recognizer, data: Data, task: Task
) -> tuple[Recognizer, tuple[Utterance, ...]]:
    """Make the new model the headline, unless it is worse than the old. Return it, with what it has learnt here.

    Dev judges, together with the test set if it is small. A test result that is clearly worse has a veto.
    """
    before, after = (
        experiment.evaluate(row, model, data, task, all_tests=True)
        for row, model in [("init", old), ("retrained", new)]
    )
    on_test = Gain.between(before, after)
    is_small = sum(len(example.utterance.words) for example in data.dev.examples) < FEW_DEV_TOKENS
    held_out = Gain.between(*(Score.pooled([s.dev or s, *[s] * is_small]) for s in (before, after)))
    if held_out.points < 0 or (on_test.points < 0 and on_test.is_clear):
        worse, part = (held_out, "held-out" if is_small else "dev") if held_out.points < 0 else (on_test, "test")
        experiment.conclude(
            f"The retrained model makes more errors on the {part} speech ({worse.figures}), so the saved model is "
            "init, unchanged. Train again when there is more speech, and with the speech of init if you have it."
        )
        experiment.evaluate(headline, old, data, task, all_tests=True, stage="init")
        return old, ()
    experiment.conclude(on_test.verdict)
    experiment.evaluate(headline, new, data, task, all_tests=True, stage="retrained")
    return new, experiment.corpus.train


def _tuned(
    experiment: Experiment,
    stage: str,
    recognizer: Recognizer,
    name: str,
    values: list[float],
    dev: FeatureSet,
    task: Task,
) -> Recognizer:
    """The recogniser itself, unless one of the values of its search's argument `name` does clearly better."""
    own = getattr(recognizer.search, name)
    tried = [own, *(value for value in values if value != own)]
    candidates = [recognizer, *(vary_search(recognizer, **{name: value}) for value in tried[1:])]
    if len(values) == 1:  # One value is an order, and needs no trial.
        return candidates[-1]

    def count() -> list[list[int]]:
        return [_errors(found, dev, task) for found in recognise(candidates, dev, task, experiment.world)]

    if best := choose_by_evidence(experiment.once(f"{stage}.errors", count), _risk(experiment)):
        experiment.say(f"{stage}: {tried[best]:g} does clearly better on dev than {own:g}")
    return candidates[best]


def _clear_choice(experiment: Experiment, rows: Sequence[str], task: Task) -> str:
    devs = [dev for row in rows if (dev := experiment.systems[row].dev)]
    errors = [dev.character_errors_by_utterance() if task.by_characters else dev.errors_by_utterance() for dev in devs]
    return rows[choose_by_evidence(errors, _risk(experiment))]


def _risk(experiment: Experiment) -> float | None:
    assert isinstance(experiment.settings, Settings)
    return experiment.settings.tuning_risk


def _errors(found: Recognised, part: FeatureSet, task: Task) -> list[int]:
    return [counts.errors for counts in map(task.errors, part.examples, found)]
