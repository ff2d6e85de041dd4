"""One run of a recipe: the steps that recipes share, each resumable and shared among the processes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, astuple, replace
from functools import partial
from pathlib import Path
from typing import Any

from torch import nn

from asrhybrid.corpora import Corpus, Utterance, by_recording
from asrhybrid.corpora.fingerprints import Stretches, stretches_of
from asrhybrid.experiment import evaluation
from asrhybrid.experiment.data import (
    Data,
    conversion_note,
    extract,
    fit_front_end,
    natural_rate,
    open_corpus,
    with_copies,
    with_noise,
)
from asrhybrid.experiment.evaluation import WORDS, Criterion, Grid, Recognised, Task
from asrhybrid.experiment.history import history_of, write_held_out
from asrhybrid.experiment.network_trial import try_network
from asrhybrid.experiment.run_folder import claim
from asrhybrid.experiment.settings import NoiseSettings, PartSettings, RunSettings, create
from asrhybrid.experiment.vocabulary import hides_sentences, open_lexicon
from asrhybrid.features.bandwidth import usual_bandwidth
from asrhybrid.features.cache import FeatureCache, size_note
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.features.degrading import Telephone
from asrhybrid.features.encoders.speech_encoder import place_encoders
from asrhybrid.features.noise import Channel, Noise
from asrhybrid.formats import Segment
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.acoustic_model import AcousticModel
from asrhybrid.recognizer.provenance import Provenance
from asrhybrid.reporting.report import Report
from asrhybrid.reporting.results import Results, describe, speech_label
from asrhybrid.runtime.nesting import flatten
from asrhybrid.runtime.parallel import World
from asrhybrid.runtime.progress import say
from asrhybrid.runtime.seeds import seed_torch
from asrhybrid.scoring.counts import ErrorCounts
from asrhybrid.scoring.summary import Score
from asrhybrid.training.checkpoints import Checkpoints
from asrhybrid.training.history import Entry
from asrhybrid.training.loop import Trainer, TrainSettings
from asrhybrid.training.losses import try_loss
from asrhybrid.training.objectives import Objective


class Experiment:
    """Does for a recipe what needs the run's folder or processes: features, training, tuning, scoring, the report.

    `corpus` is the corpus as it was read. A stage that changes it returns a new one, which the recipe passes on.
    Every process runs the whole recipe. A `stage` names a step's checkpoint, and must be unique in the run.
    """

    def __init__(
        self, settings: RunSettings, config: str, folder: Path, world: World, asked: Mapping[str, Any]
    ) -> None:
        self.settings, self.config, self.folder, self.world = settings, config, folder, world
        self.checkpoints = Checkpoints(folder / "checkpoints", world)
        self.systems: dict[str, Score] = {}  # the rows of the results
        self.results: Results | None = None  # once the run has finished
        initial = settings.initial_model
        self._history = history_of(initial, Path(str(settings.init)).expanduser()) if initial else None
        self.corpus, digest, self._seconds = open_corpus(settings, world, self._history)
        self._conclusion = ""
        self._notes = list(self.corpus.notes)
        self._try_parts()
        if world.is_writer:
            label = f"# A run on {speech_label(self.corpus)}\n" if self.corpus.synthetic else ""
            self._lock, warning = claim(folder, asdict(settings), label + config, digest, asked)
            if warning:
                say(warning)
            if settings.takes_init and settings.holds_out:
                write_held_out(folder, {part: self._with_earlier(part) for part in ("dev", "test")})
        self.report = Report(folder if world.is_writer else None, self.corpus)
        self._trainer = Trainer(world, self.checkpoints, settings.seed, self.log)
        self._recognizers: dict[str, Recognizer] = {}  # by row
        self._stages: dict[str, str] = {}  # whose decoding each row has

        corpus = self.corpus
        sizes = f"{len(corpus.train)} training, {len(corpus.dev)} dev, {len(corpus.test)} test utterances"
        sizes = sizes if settings.holds_out else f"{len(corpus.train)} utterances, all for training"
        self.say("\n".join([f"{speech_label(corpus)}: {sizes}", *corpus.notes, f"Writing to {folder}"]))

    @property
    def seconds(self) -> float:
        """The run's time so far, with that of earlier attempts."""
        return self.checkpoints.seconds

    def close(self) -> None:
        """Let go of the run folder."""
        self.report.close()
        if self.world.is_writer:
            self._lock.release()

    def say(self, message: str, seconds_left: float | None = None) -> None:
        """Print a message once, however many processes there are."""
        if self.world.is_writer:
            say(message, seconds_left)

    def say_choice(self, stage: str, error_rate: float, point: Mapping[str, float], measure: str = "error") -> None:
        """Print a stage's dev error, and the values that tuning chose."""
        chosen = ", ".join(f"{name} {value:g}" for name, value in point.items())
        self.say(f"{self.checkpoints.prefix}{stage}: {error_rate:.1f}% dev {measure}{chosen and f' with {chosen}'}")

    def note(self, message: str) -> None:
        """Tell the user something about the data, now and in the results."""
        if message and message not in self._notes:
            self.say(message)
            self._notes.append(message)

    def conclude(self, sentence: str) -> None:
        """Say, beside the headline, what the run has shown."""
        self._conclusion = sentence

    def speech_learnt(self, utterances: Iterable[Utterance]) -> Stretches:
        """The speech of a model that has learnt from these utterances, and from all that the initial model had."""
        timed = ((utterance, self._seconds[utterance.id]) for utterance in utterances)
        return stretches_of(timed, self._history.learnt if self._history else {})

    def once(self, stage: str, compute: Callable[[], Any]) -> Any:
        """Compute and checkpoint a slow step, or load what an earlier attempt computed."""
        return self.checkpoints.once(stage, compute)

    @contextmanager
    def stage_prefix(self, prefix: str) -> Iterator[None]:
        """Begin every stage's name with `prefix` within the block, so that the same steps can run again."""
        self.checkpoints.prefix = prefix
        yield
        self.checkpoints.prefix = ""

    def lexicon(self) -> Lexicon:
        """Read the run's lexicon, and note the training words that it lacks."""
        lexicon, note = open_lexicon(self.settings, self.corpus)
        self.note(note and f"{note} A garbage model stands in for them in alignment.")
        return lexicon

    def hours(self, utterances: Iterable[Utterance]) -> float:
        return sum(self._seconds[utterance.id] for utterance in utterances) / 3600

    def training_hours(self) -> float:
        return self.hours(self.corpus.train)

    def features(
        self,
        front_end: PartSettings | FeatureCache,
        normaliser: PartSettings,
        noise: NoiseSettings | None = None,
        speeds: Sequence[float] | None = None,
        telephone: bool = False,
        *,
        corpus: Corpus | None = None,
    ) -> Data:
        """Extract the features of `corpus`, or else of the run's own, and fit a normaliser to them.

        `noise`, or a simulated `telephone` line, applies to every part.
        """
        cache = front_end if isinstance(front_end, FeatureCache) else self.front_end(front_end, corpus=corpus)
        channel = Telephone(cache.rate, self.settings.seed) if telephone else self._noise(noise, cache.rate)
        return self._extract(corpus, cache, create("normaliser", normaliser, cache.channels), speeds, channel, True)

    def features_for(
        self, model: AcousticModel, speeds: Sequence[float] | None = None, *, corpus: Corpus | None = None
    ) -> Data:
        """Extract features with a trained model's own front end and normaliser."""
        return self._extract(corpus, self.cache_for(model.front_end), model.normaliser, speeds, None, False)

    def front_end(self, front_end: PartSettings, *, corpus: Corpus | None = None) -> FeatureCache:
        """Make a front end, with its cache. One whose `sample_rate` is None takes the corpus's."""
        corpus = corpus or self.corpus
        if "sample_rate" in front_end and front_end["sample_rate"] is None:
            front_end = {**front_end, "sample_rate": natural_rate(corpus)}
        seed_torch(self.settings.seed, "front_end")
        module = create("front_end", front_end)
        fit_front_end(module, corpus, self.world)
        return self.cache_for(module)

    def cache_for(self, front_end: nn.Module) -> FeatureCache:
        place_encoders(front_end, self.world.device)
        return FeatureCache(Path(self.settings.cache).expanduser() / "features", front_end)

    def with_copies(self, data: Data, utterances: Sequence[Utterance], channel: Channel) -> Data:
        """Add to the training part a copy of these utterances that has passed through `channel`."""
        return with_copies(data, utterances, channel, self.world)

    def noisy(self, data: Data, noise: NoiseSettings) -> Data:
        """Add noise to the dev and test parts of `data`, for a system that was trained on clean speech."""
        return with_noise(data, self._noise(noise, data.cache.rate), self.world)

    def seed_weights(self, stage: str, purpose: str = "weights") -> None:
        """Give the modules that are made next the same first weights in every process and every attempt."""
        seed_torch(self.settings.seed, stage, purpose)

    def network(self, stage: str, network: PartSettings, inputs: int, outputs: int) -> nn.Module:
        """Make a network, with weights that are seeded by `stage`. A user's own is first tried on one batch."""
        self.seed_weights(stage)
        made = create("network", network, inputs=inputs, outputs=outputs)
        if not type(made).__module__.startswith("asrhybrid.nets."):
            for warning in try_network(made, inputs, outputs):
                self.note(warning)
        return made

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
        """Train `model` in place, by the run's `train` and `optimizer` settings unless others are given."""
        schedule = schedule or self.settings.train
        self._trainer.fit(stage, model, objective, self._optimizer(optimizer), train, dev, schedule)

    def time_training(
        self, model: nn.Module, objective: Objective, train: FeatureSet, schedule: TrainSettings
    ) -> float:
        """The seconds that `train` would take for each frame, from some real steps. The model stays as it is."""
        return self._trainer.time_steps(model, objective, self._optimizer(), train, schedule)

    def log(self, stage: str, entry: Entry) -> None:
        """Put the measures of an epoch or a step into TensorBoard and the report."""
        self.report.log(self.checkpoints.prefix + stage, entry)

    def dev_errors(
        self, stage: str, candidates: Sequence[Recognizer], dev: FeatureSet, task: Task = WORDS
    ) -> list[ErrorCounts]:
        """Count each candidate's errors on the dev set."""

        def count() -> list[tuple[int, ...]]:
            found = evaluation.recognise(candidates, dev, task, self.world)
            return [astuple(sum(map(task.errors, dev.examples, each), ErrorCounts())) for each in found]

        return [ErrorCounts(*counts) for counts in self.once(f"{stage}.trials", count)]

    def tune_on_dev(
        self,
        stage: str,
        recognizer: Recognizer,
        grid: Grid,
        dev: FeatureSet,
        task: Task = WORDS,
        criterion: Criterion = evaluation.fewest_errors,
        first_of_ties: bool = False,
    ) -> Recognizer:
        """Return the recogniser with the search arguments from `grid` that do best on dev."""
        points = evaluation.grid_points(grid)
        candidates = [evaluation.vary_search(recognizer, **point) for point in points]
        errors = self.dev_errors(stage, candidates, dev, task)
        least = min(map(criterion, errors))
        tied = [number for number, counts in enumerate(errors) if criterion(counts) == least]
        best = tied[0 if first_of_ties else len(tied) // 2]  # the middle of a plateau is safer than its edge
        self.say_choice(stage, errors[best].error_rate, points[best], "CER" if task.by_characters else "error")
        for name in evaluation.grid_edges(grid, [points[number] for number in tied], candidates[best]):
            self.note(
                f"Warning: {self.checkpoints.prefix}{stage} chose {name} {points[best][name]:g}, at the edge of its "
                "grid. A value beyond it may do better."
            )
        return candidates[best]

    def recognise(self, stage: str, recognizer: Recognizer, part: FeatureSet, task: Task = WORDS) -> Recognised:
        """Return what the recogniser finds in each example of a dev or test set."""

        def compute() -> list[list[tuple[str, float, float]]]:
            [found] = evaluation.recognise([recognizer], part, task, self.world)
            return [[(word.label, word.start, word.end) for word in words] for words in found]

        return [[Segment(*word) for word in words] for words in self.once(f"{stage}.recognised", compute)]

    def evaluate(
        self,
        row: str,
        recognizer: Recognizer,
        data: Data,
        task: Task = WORDS,
        *,
        all_tests: bool = False,
        stage: str | None = None,
        dev_of: str | None = None,
    ) -> Score:
        """Score a recogniser on dev and test, as the row `row` of the results.

        `all_tests` adds the row `ROW_NAME` for each further test set. Rows with one `stage` share its decoding.
        A recogniser that was trained on the dev set takes the dev figure of the row `dev_of`, marked as from before.
        """
        stage = self._stages[row] = self._stages.get(stage, stage) if stage else row
        if earlier := dev_of and self.systems[dev_of].dev:
            dev = replace(earlier, before_training_on_it=True)
        else:
            dev = task.score(data.dev, self.recognise(f"{stage}.dev", recognizer, data.dev, task))
            measure = f"WER and {dev.characters.error_rate:.1f}% CER" if dev.unit == "word" else "error"
            self.say_choice(row, dev.error_rate, {}, measure)
        for name, part in data.tests.items() if all_tests else [("", data.test)]:
            suffix = name and f"_{name}"
            score = task.score(part, self.recognise(stage + suffix, recognizer, part, task))
            self.systems[row + suffix] = replace(score, dev=dev)
        self._recognizers[row] = recognizer
        return self.systems[row]

    def best_on_dev(self, rows: Sequence[str], task: Task = WORDS) -> str:
        """Return the row with the fewest dev errors, or of equals the first."""
        devs = {row: dev for row in rows if (dev := self.systems[row].dev)}
        errors = {row: (dev.characters if task.by_characters else dev.counts).errors for row, dev in devs.items()}
        return min(errors, key=errors.__getitem__)

    def save_model(self, row: str, learnt: Sequence[Utterance] | None = None) -> None:
        """Write to `model/` the very Recognizer that the row was scored with. By default it has `learnt` from train."""
        learnt = self.corpus.train if learnt is None else learnt
        self._save(self._recognizers[row], "model", learnt, f"On held-out speech it has {describe(self.systems[row])}.")

    def save_unscored_model(self, recognizer: Recognizer, name: str) -> None:
        """Write a model that has learnt from the test speech too, in a folder beside `model/`."""
        self.note(f"{name} has learnt from all of the corpus, so it has no figure of its own.")
        self._save(recognizer, name, self.corpus.utterances())

    def finish(self, headline: str, paper: str, *, corpus: Corpus | None = None) -> None:
        """Write the rows to `results.json`, `decode/`, and the report.

        Give `corpus` if the recipe has left utterances out, so that the results count those that it used.
        """
        corpus = replace(corpus or self.corpus, notes=tuple(self._notes))
        results = Results(self.settings.recipe, corpus, headline, self.systems, self.seconds, self._conclusion)
        self.report.write(results, paper, flatten(asdict(self.settings)), self.config)
        self.results = results
        if self.world.is_writer and self.systems:
            say(size_note(Path(self.settings.cache).expanduser()))
            say(f"The report is {self.folder / 'report.html'}, and the model is {self.folder / 'model'}")

    def _try_parts(self) -> None:
        """Refuse wrong arguments before the flat start, and before `overwrite` deletes anything."""
        settings = self.settings
        self._optimizer()(nn.Linear(2, 2).parameters())
        for name in ("loss", "first_loss"):
            if isinstance(loss := getattr(settings, name, None), dict) and "_target_" in loss:
                try_loss(create(name, loss))
        tries_network = settings.has_plain_network and not settings.network["_target_"].startswith("asrhybrid.")
        if tries_network or (settings.overwrite and not settings.init):  # An initial model brings its front end.
            channels = self.front_end(settings.front_end).channels
            if settings.has_plain_network:
                self.network("trial", settings.network_for(self.training_hours()), channels, outputs=10)

    def _optimizer(self, optimizer: PartSettings | None = None) -> Callable[[Any], Any]:
        return partial(create, "optimizer", optimizer or self.settings.optimizer)

    def _save(self, recognizer: Recognizer, name: str, learnt: Sequence[Utterance], result: str = "") -> None:
        if not self.world.is_writer:
            return
        past, initial = recognizer.provenance or Provenance(), self.settings.initial_model
        is_complete = not initial or bool(initial.provenance and initial.provenance.is_complete)
        if learnt:
            heard = usual_bandwidth([group[0].audio for group in by_recording(self.corpus.train)])
            narrowest = min(heard, recognizer.sample_rate / 2, recognizer.bandwidth or heard)
            recognizer = recognizer.with_parts(bandwidth=narrowest)
            hides = hides_sentences(self.settings, self.corpus, recognizer.search)
            past = replace(past, recipe=self.settings.recipe, speech=self.speech_learnt(learnt), hides_sentences=hides)
        recognizer.with_parts(provenance=replace(past, result=result, is_complete=is_complete)).save(self.folder / name)

    def _with_earlier(self, part: str) -> Stretches:
        """The speech of a part, with what earlier rounds held out for it."""
        timed = ((utterance, self._seconds[utterance.id]) for utterance in getattr(self.corpus, part))
        stands_in = part == "dev" and self.corpus.dev == self.corpus.test
        return stretches_of([] if stands_in else timed, self._history.parts.get(part, {}) if self._history else {})

    def _extract(
        self,
        corpus: Corpus | None,
        cache: FeatureCache,
        normaliser: nn.Module,
        speeds: Sequence[float] | None,
        channel: Noise | Telephone | None,
        fit: bool,
    ) -> Data:
        corpus = corpus or self.corpus
        self.note(conversion_note(corpus, cache.rate, self.world))
        return extract(corpus, cache, normaliser, speeds or self.settings.speeds, channel, self.world, fit)

    def _noise(self, noise: NoiseSettings | None, rate: int) -> Noise | None:
        if noise is None or noise.snr is None:
            return None
        file = None if noise.file is None else Path(noise.file).expanduser()
        return Noise(noise.snr, rate, self.settings.seed, file, noise.cutoff)
