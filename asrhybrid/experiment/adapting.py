"""Scoring a system that adapts to each speaker, as `asrhybrid transcribe` will run it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import nn

from asrhybrid.experiment.data import Data
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.features.dataset import Example, FeatureSet
from asrhybrid.recognizer.adaptation import Adaptation
from asrhybrid.reporting.results import Scored
from asrhybrid.search.base import Search


def score_adapted(
    experiment: Experiment, row: str, adaptation: Adaptation, scorer: nn.Module, search: Search, data: Data, unit: str
) -> None:
    """Add the row, and `ROW_NAME` for each further test set. The recordings in one folder are one speaker."""
    device = experiment.world.device

    @torch.no_grad()
    def recognise(examples: Sequence[Example]) -> dict[str, list[str]]:
        adapted, found = adaptation.adapted(scorer.to(device), search, map(data.dev.read, examples)), {}
        for example in examples:
            features, lengths = data.dev.read(example)[None].to(device), torch.tensor([example.frames], device=device)
            found[example.utterance.id] = search.decode(adapted(features, lengths), lengths)[0].labels
        return found

    def scored(stage: str, part: FeatureSet) -> Scored:
        folders = defaultdict(list)
        for example in sorted(part.examples, key=lambda example: (example.utterance.audio, example.utterance.start)):
            folders[example.utterance.audio.parent].append(example)
        heard = experiment.checkpoints.once(
            f"{stage}.decoded", lambda: experiment.world.map(recognise, list(folders.values()), "adapting")
        )
        hypotheses = {name: words for folder in heard for name, words in folder.items()}
        references = {example.utterance.id: example.utterance.words for example in part.examples}
        return Scored(unit, references, {name: hypotheses[name] for name in references})

    dev = scored(f"{row}.dev", data.dev)
    experiment.say_choice(row, dev.counts.error_rate, {})
    for name, part in data.tests.items():
        stage = f"{row}_{name}" if name else row
        experiment.systems[stage] = replace(scored(stage, part), dev=None if name else dev)
