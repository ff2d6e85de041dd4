"""From the settings to a checked corpus, and on to its features."""

import hashlib
import json
import statistics
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from asrhybrid.corpora import Corpus, Utterance, by_recording, check_recording, read_corpus, synthesise
from asrhybrid.corpora.checks import MOST_TRAINING_SECONDS, too_long_note
from asrhybrid.corpora.digests import audio_digest
from asrhybrid.corpora.layouts.detection import SKIP_THEM, read_undivided, skipped_note
from asrhybrid.corpora.splits import divide, one_fold
from asrhybrid.corpora.stable_split import History, divide_stably, without_learnt
from asrhybrid.corpora.survey import first_notes
from asrhybrid.experiment.settings import RunSettings
from asrhybrid.experiment.vocabulary import text_file, word_files
from asrhybrid.features.cache import FeatureCache, timing_of
from asrhybrid.features.dataset import Example, FeatureReader, FeatureSet
from asrhybrid.features.noise import Channel
from asrhybrid.features.waveform import conversions, forget_recording, load_utterance
from asrhybrid.formats.audio.reading import read_audio_header
from asrhybrid.recognizer import Recognizer, model_folder
from asrhybrid.runtime.errors import Fault, InputError, refuse_if_any
from asrhybrid.runtime.files import file_digest, read_from_cache, write_to_cache
from asrhybrid.runtime.parallel import World
from asrhybrid.search.base import Search

NORMALISER_FRAMES, NORMALISER_VALUES = 1_000_000, 2**27  # are enough to fit one; a larger corpus is thinned evenly
RECORDINGS_AT_ONCE = 16
FRONT_END_RECORDINGS = 300
CHECKS_VERSION = 1


@dataclass(frozen=True)
class Data:
    """A corpus as normalised features. `tests` holds the test set under "" and any others under their names."""

    cache: FeatureCache
    normaliser: nn.Module
    train: FeatureSet
    dev: FeatureSet
    tests: Mapping[str, FeatureSet]
    synthetic: bool = False

    @property
    def step(self) -> float:
        return self.cache.step

    @property
    def channels(self) -> int:
        return self.cache.channels

    @property
    def test(self) -> FeatureSet:
        return self.tests[""]

    def recognizer(self, scorer: nn.Module, search: Search, **parts: Any) -> Recognizer:
        """Join the front end and normaliser that made these features to a scorer and a search."""
        return Recognizer(self.cache.front_end, self.normaliser, scorer, search, self.synthetic, **parts)

    def with_targets(self, target: Callable[[Example], Any]) -> "Data":
        def marked(part: FeatureSet) -> FeatureSet:
            return part.with_targets([target(example) for example in part.examples])

        return replace(
            self, train=marked(self.train), dev=marked(self.dev), tests={n: marked(p) for n, p in self.tests.items()}
        )


class _Checked(NamedTuple):
    problems: Sequence[Fault]
    digest: str
    seconds: dict[str, float]  # of the sound utterances
    notes: Sequence[str] = ()


def open_corpus(
    settings: RunSettings, world: World, history: History | None = None
) -> tuple[Corpus, str, dict[str, float]]:
    """Read and check the corpus. Return it, a digest of all the run's inputs, and each utterance's seconds."""

    def read() -> Corpus:
        if settings.data is None:
            demo = settings.demo
            made = synthesise(demo.kind, Path(settings.cache).expanduser(), demo.speakers, demo.utterances)
            return made if settings.holds_out else replace(made, train=tuple(made.utterances()), dev=(), test=())
        folder, once = Path(settings.data).expanduser(), settings.copies == "once"
        if not settings.holds_out:
            return read_undivided(folder, settings.reading, skip_faulty=skip)
        ways = {"stable": partial(divide_stably, history=history), "little": partial(divide, little=True)}
        hold_out = ways.get(settings.hold_out, divide)
        return read_corpus(folder, settings.reading, hold_out=hold_out, skip_faulty=skip, copies_once=once)

    skip = settings.faulty == "skip"
    corpus = settings.select(world.from_writer(read))
    if settings.fold is not None:
        corpus = one_fold(corpus, settings.fold, settings.folds)
    if history and settings.holds_out:
        corpus = _never_learnt(corpus, history)
    parts = [corpus.train, corpus.dev, corpus.test, *corpus.extra_tests.values()]
    checked = world.map(
        partial(_check, Path(settings.cache).expanduser() / "checked"),
        by_recording(corpus.utterances()),
        "checking audio",
    )
    seconds = {name: length for each in checked for name, length in each.seconds.items()}
    problems = [problem for each in checked for problem in each.problems]
    corpus = _without_faulty(corpus, problems, seconds, skip)
    corpus = replace(corpus, notes=(*corpus.notes, *first_notes([note for each in checked for note in each.notes])))
    content: list[object] = [[len(part) for part in parts], [each.digest for each in checked]]
    content.append([file and file_digest(file) for file in word_files(settings, corpus)])
    if (text := text_file(settings)) is not None:
        content.append(file_digest(text))
    if settings.orthography is not None:
        content.append(dict(settings.reading.orthography.graphemes))
    if settings.init is not None:
        content.append(model_folder.digest(Path(settings.init).expanduser()))
    corpus = _without_long_utterances(corpus, seconds) if settings.holds_out else corpus
    return corpus, hashlib.sha256(repr(content).encode()).hexdigest(), seconds


def natural_rate(corpus: Corpus) -> int:
    """The usual sample rate of the training audio, or 16 kHz if that is higher."""
    sample = corpus.train[:: 1 + len(corpus.train) // 20]
    return min(16000, statistics.mode(read_audio_header(utterance.audio).rate for utterance in sample))


def conversion_note(corpus: Corpus, rate: int, world: World) -> str:
    """What is done to the recordings on their way to a front end, or nothing."""
    sources = list(dict.fromkeys((utterance.audio, utterance.channel) for utterance in corpus.utterances()))
    found = world.map(lambda source: conversions(source[0], rate, source[1]), sources, "reading headers")
    changes = sorted({change for changes in found for change in changes})
    return f"{'The' if all(found) else 'Some'} recordings are {', '.join(changes)}." if changes else ""


def fit_front_end(front_end: nn.Module, corpus: Corpus, world: World) -> None:
    """Fit a front end that has a `fit` method, on some hundreds of waveforms from all through the training set."""

    def fitted() -> dict[str, Tensor]:
        sample = corpus.train[:: 1 + len(corpus.train) // FRONT_END_RECORDINGS]
        rate = timing_of(front_end)[0]
        front_end.fit(load_utterance(utterance, rate) for group in by_recording(sample) for utterance in group)  # type: ignore[operator]
        return front_end.state_dict()

    if hasattr(front_end, "fit"):
        front_end.load_state_dict(world.from_writer(fitted))


def extract(
    corpus: Corpus,
    cache: FeatureCache,
    normaliser: nn.Module,
    speeds: Sequence[float],
    channel: Channel | None,
    world: World,
    fit: bool = True,
) -> Data:
    """Cache every part's features, with speed perturbation of the training part, and `fit` the normaliser on it."""

    def examples(utterances: Sequence[Utterance]) -> list[Example]:
        return _examples(utterances, cache, (1.0,), channel, world, in_pieces=True)

    train = _examples(corpus.train, cache, speeds, channel, world, in_pieces=False)
    if fit:
        normaliser.fit(_sample_frames(train, cache.channels, world))  # type: ignore[operator]
    read = FeatureReader(normaliser)
    dev = FeatureSet(examples(corpus.dev), read)
    tests = {name: FeatureSet(examples(part), read) for name, part in {"": corpus.test, **corpus.extra_tests}.items()}
    return Data(cache, normaliser, FeatureSet(train, read), dev, tests, corpus.synthetic)


def with_copies(data: Data, utterances: Sequence[Utterance], channel: Channel, world: World) -> Data:
    """The same data, with a further training example for each of the utterances, through the channel."""
    copies = _examples(utterances, data.cache, (1.0,), channel, world, in_pieces=False)
    return replace(data, train=FeatureSet([*data.train.examples, *copies], data.train.read))


def with_noise(data: Data, noise: Channel | None, world: World) -> Data:
    """The same data, with noise added to the dev and test speech."""

    def noisy(part: FeatureSet) -> FeatureSet:
        examples = _examples([clean.utterance for clean in part.examples], data.cache, (1.0,), noise, world, True)
        return FeatureSet(examples, part.read)

    return replace(data, dev=noisy(data.dev), tests={name: noisy(part) for name, part in data.tests.items()})


def _never_learnt(corpus: Corpus, history: History) -> Corpus:
    """Whatever divided the corpus, nothing is scored on what init has learnt from."""
    corpus = without_learnt(corpus, history)
    if not corpus.test:
        raise InputError("unusable", corpus.name, "init has learnt from all of its test set", "Add other test speech.")
    if corpus.dev:
        return corpus
    return replace(corpus, dev=corpus.test, notes=(*corpus.notes, "No new speech is left for dev, so test stands in."))


def _without_faulty(corpus: Corpus, problems: Sequence[Fault], sound: Container[str], skip: bool) -> Corpus:
    rest = corpus.edited(lambda utterance: utterance if utterance.id in sound else None)
    is_enough = rest.train and bool(rest.dev) == bool(corpus.dev) and bool(rest.test) == bool(corpus.test)
    refuse_if_any([] if skip and is_enough else problems, SKIP_THEM if is_enough else "")
    return replace(rest, notes=(*corpus.notes, *skipped_note(problems)))


def _without_long_utterances(corpus: Corpus, seconds: Mapping[str, float]) -> Corpus:
    if not (note := too_long_note((utterance, seconds[utterance.id]) for utterance in corpus.utterances())):
        return corpus
    corpus = corpus.edited(lambda utterance: utterance if seconds[utterance.id] <= MOST_TRAINING_SECONDS else None)
    if not (corpus.train and corpus.dev and corpus.test):
        raise InputError("unusable", corpus.name, "too little is left to train and test on", note)
    return replace(corpus, notes=(*corpus.notes, note))


def _check(passed: Path, utterances: Sequence[Utterance]) -> _Checked:
    """The problems of one recording's utterances, or else their digest and their lengths.

    Decoding is slow, so the folder `passed` remembers the content that has passed before.
    """
    try:
        facts = [(u.id, u.words, [(p.label, p.start, p.end) for p in u.phones], audio_digest(u)) for u in utterances]
    except (OSError, InputError) as error:
        unread = Fault("system", utterances[0].audio, f"cannot be read ({error})", "Check the path and its rights.")
        return _Checked(check_recording(utterances).problems or [unread], "", {})
    digest = hashlib.sha256(repr((CHECKS_VERSION, facts)).encode()).hexdigest()
    if content := read_from_cache(passed / digest):
        return _Checked([], digest, json.loads(content))
    checked = check_recording(utterances)
    lengths = {utterance.id: seconds for utterance, seconds in checked.usable}
    if not (checked.problems or checked.notes):
        write_to_cache(passed / digest, json.dumps(lengths).encode())
    return _Checked(checked.problems, digest, lengths, checked.notes)


def _examples(
    utterances: Sequence[Utterance],
    cache: FeatureCache,
    speeds: Sequence[float],
    channel: Channel | None,
    world: World,
    in_pieces: bool,
) -> list[Example]:
    """Every utterance at the first speed, then at the next. The work goes by recording, so each is decoded once."""

    def of_recordings(groups: Sequence[Sequence[Utterance]]) -> dict[tuple[str, float], Example]:
        jobs = [(utterance, speed) for group in groups for utterance in group for speed in speeds]
        # Dev and test speech goes one piece at a time, as in `transcribe`, since a batch would round differently.
        found = [cache.example(*job, channel, True) for job in jobs] if in_pieces else cache.examples(jobs, channel)
        return {(utterance.id, speed): example for (utterance, speed), example in zip(jobs, found, strict=True)}

    recordings = by_recording(utterances)
    size = min(RECORDINGS_AT_ONCE, 1 + len(recordings) // RECORDINGS_AT_ONCE)
    groups = world.map(of_recordings, [recordings[n : n + size] for n in range(0, len(recordings), size)], "features")
    forget_recording()
    examples = {job: example for group in groups for job, example in group.items()}
    return [examples[utterance.id, speed] for speed in speeds for utterance in utterances]


def _sample_frames(examples: Sequence[Example], channels: int, world: World) -> Tensor:
    stride = 1 + sum(example.frames for example in examples) // min(NORMALISER_FRAMES, NORMALISER_VALUES // channels)
    frames = world.map(lambda example: example.load()[::stride].numpy().copy(), examples, "normalising")
    return torch.cat([torch.from_numpy(part) for part in frames])
