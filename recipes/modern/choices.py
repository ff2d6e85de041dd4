"""What held-out speech chooses: the net, the vocabulary, the decoder's weights, adaptation, and whether to retrain."""

from collections.abc import Mapping, Sequence

from asrhybrid.corpora import Utterance
from asrhybrid.experiment import Data, Experiment
from asrhybrid.experiment.evaluation import Grid, Task, vary_search
from asrhybrid.experiment.large_vocabulary import tune_in_turn
from asrhybrid.nets.state_gaussians import WithGaussians
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.adaptation import Adaptation
from asrhybrid.reporting.gain import Gain
from asrhybrid.scoring.summary import Score
from asrhybrid.search.stack.vocabulary import Vocabulary

FEW_DEV_TOKENS = 500


def choose_net(experiment: Experiment, rows: Sequence[str], task: Task) -> str:
    if (row := experiment.best_on_dev(rows, task)) != "sequence":
        experiment.note("Sequence training does worse on dev, so the net from before it is kept.")
    return row


def tune_decoder(
    experiment: Experiment,
    recognizer: Recognizer,
    vocabularies: Mapping[str, Vocabulary],
    grids: Mapping[str, Grid],
    data: Data,
    task: Task,
) -> Recognizer:
    """Tune the acoustic scale and the insertion penalty for each vocabulary, and keep the best as the row `tuned`."""
    tuned = {}
    for kind, vocabulary in vocabularies.items():
        row = f"{kind}_vocabulary" if len(vocabularies) > 1 else "tuned"
        untuned = vary_search(recognizer, vocabulary=vocabulary)
        tuned[row] = tune_in_turn(experiment, f"decoder.{kind}", untuned, grids[kind], data.dev, task)
        experiment.evaluate(row, tuned[row], data, task, all_tests=row == "tuned")
    best = experiment.best_on_dev(list(tuned), task)
    if best != "tuned":
        experiment.note(f"The {best.replace('_', ' ')} does better on dev, and is kept.")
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
        found = experiment.recognise(f"{stage}.dev", options[stage], data.dev, task)
        return sum(counts.errors for counts in map(task.errors, data.dev.examples, found))

    best = min(options, key=dev_errors)
    experiment.evaluate("adapted", options[best], data, task, all_tests=True, stage=best)
    has_gaussians = isinstance(recognizer.scorer, WithGaussians)
    if not has_gaussians and experiment.best_on_dev(["tuned", "adapted"], task) == "tuned":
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
