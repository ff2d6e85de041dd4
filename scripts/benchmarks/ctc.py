"""The peer of `pretrained`, as a recipe: a CTC head with the same features, net, optimiser and length of training."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import torch
from asrhybrid.recipes.pretrained import Settings
from torch import Tensor, nn

from asrhybrid import register
from asrhybrid.experiment import Experiment
from asrhybrid.experiment.evaluation import LongWords, vary_search
from asrhybrid.experiment.large_vocabulary import tune_in_turn
from asrhybrid.features.dataset import Batch
from asrhybrid.graphs.segmentation import Hypothesis, Span
from asrhybrid.language import NgramModel, estimate_kneser_ney
from asrhybrid.language.trie import advance
from asrhybrid.nets import Posteriors
from asrhybrid.search.base import Search
from asrhybrid.training.objectives import Loss, Objective

GRID = {"weight": [0.2, 0.35, 0.5, 0.7], "bonus": [0.0, 0.5, 1.0, 1.5]}
BEAM, LEAST_LOG_POSTERIOR = 32, -8.0


class CTC(Objective):
    """Connectionist temporal classification. Class 0 is the blank."""

    judges_epochs = False

    def forward(self, model: nn.Module, batch: Batch) -> Loss:
        targets = [example.target for example in batch.examples]
        scores, sizes = model(batch.features, batch.lengths).transpose(0, 1), torch.tensor([*map(len, targets)])
        total = nn.functional.ctc_loss(scores, torch.cat(targets), batch.lengths, sizes, 0, "sum", zero_infinity=True)
        return Loss(total, torch.zeros_like(total), batch.lengths.sum().to(total))


@register
class PrefixSearch(Search):
    """CTC's prefix beam search with an n-gram over the classes. With a `weight` of 0 it decodes greedily."""

    def __init__(self, letters: Sequence[str], ngrams: NgramModel, weight: float = 0.0, bonus: float = 0.0) -> None:
        super().__init__()
        self.letters, self.ngrams, self.weight, self.bonus = letters, ngrams, weight, bonus

    def decode(self, scores: Tensor, lengths: Tensor) -> list[Hypothesis]:
        rows = [row[:length].cpu() for row, length in zip(scores, lengths.tolist(), strict=True)]
        paths = [self._search(row) if self.weight else row.argmax(dim=1).unique_consecutive().tolist() for row in rows]
        texts = ("".join(self.letters[number] for number in path) for path in paths)
        return [Hypothesis([Span(word, 0, 1) for word in text.split()], []) for text in texts]

    def align(self, scores: Tensor, lengths: Tensor, transcripts: Sequence[Sequence[str]]) -> list[Hypothesis | None]:
        return [None] * len(transcripts)

    def _search(self, scores: Tensor) -> Sequence[int]:
        tables, ids = self.ngrams.tables, self.ngrams.ids
        beam: dict[tuple[int, ...], list[float]] = {(): [0.0, -math.inf]}  # paths that end in a blank, and the others
        states = {(): (0.0, self.ngrams.start)}  # type: dict[tuple[int, ...], tuple[float, int]]
        for frame in scores.tolist():
            grown: dict[tuple[int, ...], list[float]] = defaultdict(lambda: [-math.inf, -math.inf])
            likely = [number for number, score in enumerate(frame) if number and score > LEAST_LOG_POSTERIOR]
            for prefix, (blank, other) in beam.items():
                either = np.logaddexp(blank, other)
                grown[prefix][0] = either + frame[0]
                for number in likely:
                    longer, repeats = (*prefix, number), prefix[-1:] == (number,)
                    if repeats:
                        grown[prefix][1] = np.logaddexp(grown[prefix][1], other + frame[number])
                    if longer not in states:
                        log_probability, state = advance(tables, states[prefix][1], ids[str(number)])
                        states[longer] = states[prefix][0] + self.weight * log_probability + self.bonus, state
                    grown[longer][1] = np.logaddexp(grown[longer][1], (blank if repeats else either) + frame[number])
            beam = dict(sorted(grown.items(), key=lambda item: -max(item[1]) - states[item[0]][0])[:BEAM])
        ending = {prefix: self.weight * advance(tables, states[prefix][1], self.ngrams.end)[0] for prefix in beam}
        return max(beam, key=lambda prefix: np.logaddexp.reduce(beam[prefix]) + states[prefix][0] + ending[prefix])


def run(experiment: Experiment, settings: Settings) -> None:
    texts = [" ".join(utterance.words) for utterance in experiment.corpus.train]
    letters = ["", *sorted(set("".join(texts)))]
    numbers = {letter: number for number, letter in enumerate(letters)}
    hours = experiment.training_hours()
    sized = settings.sized(hours)
    data = experiment.features(settings.front_end, settings.normaliser, speeds=sized.speeds)
    data = data.with_targets(lambda e: torch.tensor([numbers[c] for c in " ".join(e.utterance.words) if c in numbers]))

    scorer = Posteriors(experiment.network("ctc", sized.network, data.channels, len(letters)))
    schedule = sized.train.schedule_for(sized.train.frames_for(hours, data.step), data.train.frames)
    experiment.train("ctc", scorer, CTC(), data.train, data.dev, schedule)

    sentences = [[str(numbers[letter]) for letter in text] for text in texts]
    ngrams = NgramModel.from_arpa(estimate_kneser_ney(sentences, settings.subwords.order))
    greedy = data.recognizer(scorer, PrefixSearch(letters, ngrams))
    experiment.evaluate("ctc_greedy", greedy, data)
    tuned = tune_in_turn(experiment, "ctc", vary_search(greedy, bonus=0.5), GRID, data.dev, LongWords())
    experiment.evaluate("ctc", tuned, data)
    experiment.save_model("ctc")
    experiment.finish("ctc", "A CTC head on a frozen pretrained encoder.")
