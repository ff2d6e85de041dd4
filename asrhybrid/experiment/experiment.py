"""One run of a recipe: the steps that recipes share, each resumable and shared among the processes."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TypeVar

from torch import nn

from asrhybrid.corpora import Corpus
from asrhybrid.experiment.data import (
    Data,
    conversion_note,
    extract,
    fit_front_end,
    natural_rate,
    open_corpus,
    with_noise,
)
from asrhybrid.experiment.run_folder import claim
from asrhybrid.experiment.settings import NoiseSettings, PartSettings, RunSettings, create, flatten
from asrhybrid.experiment.vocabulary import open_lexicon
from asrhybrid.features.cache import FeatureCache
from asrhybrid.features.dataset import Example, FeatureSet
from asrhybrid.features.noise import Noise
from asrhybrid.features.telephone import Telephone
from asrhybrid.formats import Lexicon
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.acoustic_model import AcousticModel
from asrhybrid.recognizer.adaptation import Adaptation
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.reporting.report import Report
from asrhybrid.reporting.results import Results, Scored, speech_label
from asrhybrid.runtime.parallel import World
from asrhybrid.runtime.progress import say
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.runtime.seeds import seed_torch
from asrhybrid.scoring import ErrorCounts
from asrhybrid.search.base import Search
from asrhybrid.training.checkpoints import Checkpoints
from asrhybrid.training.inference import map_scores
from asrhybrid.training.loop import Epoch, Trainer, TrainSettings
from asrhybrid.training.objectives import Objective
from asrhybrid.training.tuning import Grid, Judge, fewest_errors, grid_errors

Searcher = TypeVar("Searcher", bound=Search)

_words = attrgetter("utterance.words")


class Experiment:
    """Every process runs the whole recipe. A `stage` names a step's checkpoint, and must be unique in the run."""

    def __init__(self, settings: RunSettings, config: str, folder: Path, world: World) -> None:
        self.settings, self.config, self.folder, self.world = settings, config, folder, world
        self.checkpoints = Checkpoints(folder / "checkpoints", world)
        self.systems: dict[str, Scored] = {}
        self.corpus, digest, self._seconds = open_corpus(settings, world)
        if world.is_writer:
            label = f"# A run on {speech_label(self.corpus)}\n" if self.corpus.synthetic else ""
            self._lock = claim(folder, asdict(settings), label + config, digest)
        self.report = Report(folder if world.is_writer else None, self.corpus)
        self._trainer = Trainer(world, self.checkpoints, settings.seed, self._log_epoch)

        sizes = (
            f"{len(self.corpus.train)} training, {len(self.corpus.dev)} dev, {len(self.corpus.test)} test utterances"
        )
        self.say("\n".join([f"{speech_label(self.corpus)}: {sizes}", *self.corpus.notes, f"Writing to {folder}"]))

    def close(self) -> None:
        """Let go of the run folder."""
        self.report.close()
        if self.world.is_writer:
            self._lock.release()

    def say(self, message: str) -> None:
        if self.world.is_writer:
            say(message)

    def say_choice(self, stage: str, error_rate: float, point: Mapping[str, float]) -> None:
        chosen = ", ".join(f"{name} {value:g}" for name, value in point.items())
        self.say(f"{self.checkpoints.prefix}{stage}: {error_rate:.1f}% dev error{chosen and f' with {chosen}'}")

    def note(self, message: str) -> None:
        """Tell the user something about the data, now and in the results."""
        if message and message not in self.corpus.notes:
            self.say(message)
            self.corpus = dataclasses.replace(self.corpus, notes=(*self.corpus.notes, message))

    def lexicon(self) -> Lexicon:
        lexicon, note = open_lexicon(self.settings, self.corpus)
        self.note(note and f"{note} A catch-all model stands in for them in alignment.")
        return lexicon

    def features(
        self,
        front_end: PartSettings,
        normaliser: PartSettings,
        noise: NoiseSettings | None = None,
        speeds: Sequence[float] | None = None,
        telephone: bool = False,
    ) -> Data:
        """The corpus as features. `noise`, or a simulated `telephone` line, applies to every part."""
        cache = self.front_end(front_end)
        self.note(conversion_note(self.corpus, cache.rate, self.world))
        unfitted = create("normaliser", normaliser, cache.channels)
        channel = Telephone(cache.rate, self.settings.seed) if telephone else self._noise(noise, cache.rate)
        return extract(self.corpus, cache, unfitted, speeds or self.settings.speeds, channel, self.world)

    def features_for(self, model: AcousticModel, speeds: Sequence[float] | None = None) -> Data:
        """The corpus as a trained model hears it."""
        cache = self.cache_for(model.front_end)
        self.note(conversion_note(self.corpus, cache.rate, self.world))
        speeds = speeds or self.settings.speeds
        return extract(self.corpus, cache, model.normaliser, speeds, None, self.world, fit=False)

    def front_end(self, front_end: PartSettings) -> FeatureCache:
        """One whose `sample_rate` is None takes the corpus's."""
        if "sample_rate" in front_end and front_end["sample_rate"] is None:
            front_end = {**front_end, "sample_rate": natural_rate(self.corpus)}
        seed_torch(self.settings.seed, "front_end")
        module = create("front_end", front_end)
        fit_front_end(module, self.corpus, self.world)
        return self.cache_for(module)

    def cache_for(self, front_end: nn.Module) -> FeatureCache:
        return FeatureCache(Path(self.settings.cache).expanduser() / "features", front_end)

    def training_hours(self) -> float:
        return sum(self._seconds[utterance.id] for utterance in self.corpus.train) / 3600

    def noisy(self, data: Data, noise: NoiseSettings) -> Data:
        """For a system trained on clean speech: `data` with noise in its dev and test parts."""
        return with_noise(data, self._noise(noise, data.cache.rate), self.world)

    @contextmanager
    def fold(self, prefix: str, corpus: Corpus) -> Iterator[None]:
        """Within the block the corpus is this one, and the names of stages begin with `prefix`."""
        whole, self.corpus, self.checkpoints.prefix = self.corpus, corpus, prefix
        yield
        notes = [note for note in self.corpus.notes if note not in corpus.notes]
        self.corpus, self.checkpoints.prefix = dataclasses.replace(whole, notes=(*whole.notes, *notes)), ""

    def network(self, stage: str, network: PartSettings, inputs: int, outputs: int) -> nn.Module:
        """A new network, with the same first weights in every process and every attempt."""
        seed_torch(self.settings.seed, stage, "weights")
        return create("network", network, inputs=inputs, outputs=outputs)

    def train(
        self,
        stage: str,
        model: nn.Module,
        objective: Objective,
        train: FeatureSet,
        dev: FeatureSet,
        schedule: TrainSettings | None = None,
        optimizer: PartSettings | None = None,
    ) -> None:
        """By the run's `train` and `optimizer` settings, unless others are given."""
        make_optimizer = partial(create, "optimizer", optimizer or self.settings.optimizer)
        self._trainer.fit(stage, model, objective, make_optimizer, train, dev, schedule or self.settings.train)

    def tune(
        self,
        stage: str,
        scorer: nn.Module,
        search: Searcher,
        grid: Grid,
        dev: FeatureSet,
        judge: Judge,
        criterion: Callable[[ErrorCounts], tuple[int, int]] = fewest_errors,
    ) -> Searcher:
        """The search with the arguments from `grid` that do best on dev."""

        def choose() -> dict[str, float]:
            tried = grid_errors(scorer, search, grid, judge, dev, self.world)
            best = min(criterion(counts) for _, counts in tried)
            tied = [trial for trial in tried if criterion(trial[1]) == best]
            point, counts = tied[len(tied) // 2]  # the middle of a plateau is safer than its edge
            self.say_choice(stage, counts.error_rate, point)
            return point

        return with_arguments(search, **self.checkpoints.once(f"{stage}.tuned", choose))

    def decode(self, stage: str, scorer: nn.Module, search: Search, data: FeatureSet) -> dict[str, list[str]]:
        """What is recognised in each utterance, by its id."""

        def recognise() -> dict[str, list[str]]:
            found = map_scores(lambda scores, batch: search.decode(scores, batch.lengths), scorer, data, self.world)
            return {example.utterance.id: best.labels for example, best in zip(data.examples, found, strict=True)}

        return self.checkpoints.once(f"{stage}.decoded", recognise)

    def score(
        self,
        stage: str,
        scorer: nn.Module,
        search: Search,
        data: Data,
        unit: str = "word",
        said: Callable[[Example], Sequence[str]] = _words,
    ) -> Scored:
        """What is recognised in the test set against what is `said`, with the same for the dev set beside it."""
        dev = self._scored(f"{stage}.dev", scorer, search, data.dev, unit, said)
        self.say_choice(stage, dev.counts.error_rate, {})
        return dataclasses.replace(self._scored(stage, scorer, search, data.test, unit, said), dev=dev)

    def score_other_tests(self, row: str, scorer: nn.Module, search: Search, data: Data, unit: str = "word") -> None:
        """Add the row `ROW_NAME` for each further test set that the corpus has."""
        for name, test in data.tests.items():
            if name:
                self.systems[f"{row}_{name}"] = self._scored(f"{row}_{name}", scorer, search, test, unit, _words)

    def dev_error(self, stage: str, scorer: nn.Module, search: Search, data: Data) -> float:
        error_rate = self._scored(f"{stage}.dev", scorer, search, data.dev, "word", _words).counts.error_rate
        self.say_choice(stage, error_rate, {})
        return error_rate

    def best_on_dev(self, rows: Sequence[str]) -> str:
        """Of equals, the first."""
        errors = {row: dev.counts.errors for row in rows if (dev := self.systems[row].dev)}
        return min(errors, key=errors.__getitem__)

    def save(
        self,
        data: Data,
        scorer: nn.Module,
        search: Search,
        aligner: Aligner | None = None,
        adaptation: Adaptation | None = None,
    ) -> None:
        """Write the headline system to `model/`."""
        if self.world.is_writer:
            parts = data.cache.front_end, data.normaliser, scorer, search
            Recognizer(*parts, self.corpus.synthetic, aligner, adaptation).save(self.folder / "model")

    def finish(self, headline: str, paper: str) -> None:
        """Write the rows in `systems` to `results.json`, `decode/`, the report and standard output."""
        results = Results(self.settings.recipe, self.corpus, headline, self.systems, self.checkpoints.seconds)
        self.report.write(results, paper, flatten(asdict(self.settings)), self.config)
        if self.world.is_writer:
            print(results.as_text())
            say(f"The report is {self.folder / 'report.html'}, and the model is {self.folder / 'model'}")

    def _scored(
        self,
        stage: str,
        scorer: nn.Module,
        search: Search,
        part: FeatureSet,
        unit: str,
        said: Callable[[Example], Sequence[str]],
    ) -> Scored:
        references = {example.utterance.id: said(example) for example in part.examples}
        return Scored(unit, references, self.decode(stage, scorer, search, part))

    def _log_epoch(self, stage: str, epoch: Epoch) -> None:
        self.report.epoch(self.checkpoints.prefix + stage, epoch)

    def _noise(self, noise: NoiseSettings | None, rate: int) -> Noise | None:
        if noise is None or noise.snr is None:
            return None
        file = None if noise.file is None else Path(noise.file).expanduser()
        return Noise(noise.snr, rate, self.settings.seed, file, noise.cutoff)
