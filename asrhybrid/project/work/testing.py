"""The errors of all of a project's models, on the same speech, from which none of them has learnt."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asrhybrid.corpora import Utterance
from asrhybrid.experiment.history import history_of
from asrhybrid.features.waveform import load_utterance
from asrhybrid.recognizer.recordings import lengths_of
from asrhybrid.reporting.analysis import symbol_errors
from asrhybrid.reporting.gain import Gain
from asrhybrid.runtime.audio_progress import audio_stage
from asrhybrid.runtime.errors import InputError
from asrhybrid.scoring.significance import difference_interval
from asrhybrid.scoring.summary import Score
from asrhybrid.tasks.models import open_model
from asrhybrid.tasks.score import score


def test_models(
    models: Mapping[str, Path], speech: Sequence[Utterance], before: str, orthography: Path | None
) -> dict[str, Any]:
    """Score each model that has not learnt from the speech, and give a `verdict` on `new` against the one `before`."""
    speech = sorted(speech, key=lambda each: (each.audio, each.start))
    lengths, scores = [lengths_of([each])[0] for each in speech], {}
    references = {each.id: " ".join(each.words) for each in speech}
    with audio_stage("testing", lengths * len(models)) as parts:
        for index, (name, path) in enumerate(models.items()):
            try:
                model, _ = open_model(path, transcribes=True)
                if any(map(history_of(model, path).has_learnt, speech)):
                    continue
            except InputError:  # A damaged model has no figures, and says why when it is used.
                continue
            heard, rate = {}, model.sample_rate
            for each, part in zip(speech, parts[index * len(speech) :], strict=False):
                with part:
                    heard[each.id] = model.transcribe(load_utterance(each, rate), sample_rate=rate).text
            scores[name] = score(references, heard, orthography=orthography)
    verdict = "first"
    if {"new", before} <= scores.keys():
        gain = Gain.between(scores[before], scores["new"])
        verdict = "unclear" if not gain.is_clear else "better" if gain.points > 0 else "worse"
    words = sum(len(each.words) for each in speech)
    return {
        "seconds": sum(lengths),
        "words": words,
        "verdict": verdict,
        "models": {n: _errors(s) for n, s in scores.items()},
    }


def _errors(result: Score) -> dict[str, Any]:
    """The error rates of characters and of words in per cent, each with its 95% interval if it has one."""
    counts = list(symbol_errors(result).values())
    errors, tokens = [each.errors for each in counts], [each.tokens for each in counts]
    rate, *interval = difference_interval(errors, [0] * len(counts), tokens)
    return {
        "characters": {"rate": rate, "interval": result.interval and interval},
        "words": {"rate": result.error_rate, "interval": result.interval},
    }
