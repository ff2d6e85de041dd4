"""Sirigos, Fakotakis and Kokkinakis: spot the vowels, and recognise a syllable for each."""

import dataclasses
from copy import deepcopy
from dataclasses import dataclass

from torch import Tensor, nn

from asrhybrid.corpora import Corpus
from asrhybrid.experiment import Data, Experiment, RunSettings
from asrhybrid.experiment.data import open_corpus
from asrhybrid.experiment.flat_start import ensure_phone_labels
from asrhybrid.experiment.settings import checked
from asrhybrid.experiment.spotter_training import SpotterSettings, phone_spans, score_spotter, train_spotter
from asrhybrid.experiment.syllable_training import (
    DiscreteSettings,
    fit_codebooks,
    train_discrete,
    train_hybrid,
    training_thresholds,
    with_clamps,
)
from asrhybrid.features.dataset import Batch, Example, FeatureSet
from asrhybrid.graphs.segmentation import Span
from asrhybrid.language.phones import SILENCE
from asrhybrid.nets import Codebooks, SideBySide
from asrhybrid.reporting.results import Scored
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.scoring import ErrorCounts, count_errors
from asrhybrid.syllables import SpotterScores, SyllableSearch
from asrhybrid.syllables.models import SyllableModels
from asrhybrid.syllables.search import spaced
from asrhybrid.syllables.spotter import VowelSpotter
from asrhybrid.syllables.units import plain_phones, syllables_of
from asrhybrid.syllables.vowel_hmms import VowelHMMs
from asrhybrid.training.inference import map_scores
from asrhybrid.training.tuning import Grid, check_grid

from . import syllable_vowelspot_tables as tables


@dataclass
class CodebookSettings:
    widths: list[int]
    sizes: list[int]


@dataclass
class TelephoneSettings:
    run: bool
    data: str | None


@dataclass
class SyllableSettings:
    least_tokens: int
    least_context_tokens: int
    slack: int


@dataclass
class CheckSettings:
    everywhere: bool
    tune: Grid


@dataclass
class Settings(RunSettings):
    vowels: list[str]
    codebooks: CodebookSettings
    quantised: bool
    telephone: TelephoneSettings
    syllables: SyllableSettings
    discrete: DiscreteSettings
    spotter: SpotterSettings
    check: CheckSettings
    shares: list[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        checked("codebooks", lambda: Codebooks(self.codebooks.widths, self.codebooks.sizes))
        hmms, models = VowelHMMs(["a"], []), SyllableModels([], ["a"], [], [])
        for grid in (self.spotter.tune_mlp, self.spotter.tune_hmms):
            check_grid("spotter", lambda: VowelSpotter(hmms, **self.spotter.rules), grid)
        for name, grid in [("discrete", self.discrete.tune), ("check", self.check.tune)]:
            check_grid(name, lambda: SyllableSearch(VowelSpotter(hmms), models, 0.01), grid)
        if not all(0 < share <= 1 for share in self.shares):
            raise InputError("shares: each must be above 0 and up to 1.")
        if min(self.discrete.iterations, self.discrete.prior_frames, self.spotter.prior_frames) <= 0:
            raise InputError("discrete.iterations, and each prior_frames, must be above 0.")


@dataclass
class System:
    """One channel's models. The examples of `data` have their phones, in frames, as targets."""

    experiment: Experiment
    settings: Settings
    data: Data
    codebooks: Codebooks
    spotter_scores: SpotterScores
    spotter: VowelSpotter
    models: SyllableModels  # with the discrete HMMs' arcs
    discrete: nn.Module
    clamped: tuple[FeatureSet, FeatureSet]

    def hybrid(self, stage: str, **changes: float) -> tuple[nn.Module, SyllableSearch]:
        """Sections 2.3.1 and 2.3.2: a scorer, and its search without the check."""
        models, network = deepcopy(self.models), {**self.settings.network, **changes}
        codebooks = self.codebooks if self.settings.quantised else None
        nets = train_hybrid(self.experiment, stage, network, codebooks, models, *self.clamped)
        return SideBySide([self.spotter_scores, nets]), SyllableSearch(self.spotter, models, self.data.step)

    def checked(self, scorer: nn.Module, search: SyllableSearch) -> SyllableSearch:
        """Section 2.3.3."""
        thresholds = training_thresholds(self.experiment, scorer, search, self.data)
        search = with_arguments(search, thresholds=thresholds, everywhere=self.settings.check.everywhere)
        return self.experiment.tune("checked", scorer, search, self.settings.check.tune, self.data.dev, self.judge)

    def said(self, example: Example) -> list[str]:
        phones = [Span(phone.label, 0, 0) for phone in example.utterance.phones]
        return [syllable.label for syllable in syllables_of(phones, self.settings.vowels)]

    def judge(self, example: Example, recognised: list[str]) -> ErrorCounts:
        return count_errors(self.said(example), recognised)

    def score(self, row: str, scorer: nn.Module, search: SyllableSearch) -> Scored:
        return self.experiment.score(row, scorer, search, self.data, "syllable", self.said)

    def score_on_true_vowels(self, scorer: nn.Module, search: SyllableSearch) -> Scored:
        """The recogniser's own errors: it is given the labelled vowels in place of the spotter's."""
        test, vowels = self.data.test, self.settings.vowels

        def recognise(scores: Tensor, batch: Batch) -> list[list[str]]:
            anchors = [spaced([(p.start + p.end) // 2 for p in e.target if p.label in vowels]) for e in batch.examples]
            return [found.labels for found in search.recognise(scores, batch.lengths, anchors)]

        heard = self.experiment.checkpoints.once(
            "true_vowels", lambda: map_scores(recognise, scorer, test, self.experiment.world)
        )
        references = {example.utterance.id: self.said(example) for example in test.examples}
        return Scored("syllable", references, dict(zip(references, heard, strict=True)))


def run(experiment: Experiment, settings: Settings) -> None:
    real_calls = open_telephone_corpus(experiment, settings)
    label(experiment, settings)
    system = prepare(experiment, settings, telephone=False)
    scorer, search = evaluate(system, "")
    experiment.save(system.data, scorer, search)
    tables.draw(experiment, system.data, scorer, search)

    if settings.telephone.run:
        experiment.note(f"Rows ending in _telephone are on {real_calls.name if real_calls else 'a simulated channel'}.")
        with experiment.fold("telephone.", real_calls or experiment.corpus):
            label(experiment, settings)
            evaluate(prepare(experiment, settings, telephone=real_calls is None), "_telephone")

    if settings.ablations:
        experiment.systems["no_spotter"] = system.score("no_spotter", scorer, with_arguments(search, spotted=False))
        for row, share in [("ci_alone", 1.0), ("cd_alone", 0.0)]:
            experiment.systems[row] = system.score(row, *system.hybrid(row, ci_share=share))
        for share in settings.shares:
            with experiment.fold(f"share{share:g}.", with_fewer_speakers(experiment.corpus, share)):
                evaluate(prepare(experiment, settings, telephone=False), tables.share_suffix(share))

    tables.add_to_report(experiment, settings)
    experiment.finish("checked", tables.PAPER)


def prepare(experiment: Experiment, settings: Settings, telephone: bool) -> System:
    """Sections 2.1 and 2.2, and the discrete baseline, whose arcs the hybrid starts from."""
    front_end = {**settings.front_end, "sample_rate": 8000} if telephone else settings.front_end
    data = experiment.features(front_end, settings.normaliser, telephone=telephone)
    if data.channels != sum(settings.codebooks.widths):
        raise InputError(f"codebooks.widths: must add up to the front end's {data.channels} values a frame.")
    data = data.with_targets(lambda example: phone_spans(example, data.step))
    phones = {phone.label for utterance in experiment.corpus.utterances() for phone in utterance.phones} | {SILENCE}
    vowels = sorted(phones & set(settings.vowels))

    codebooks = Codebooks(settings.codebooks.widths, settings.codebooks.sizes)
    fit_codebooks(experiment, codebooks, data.train)
    hmms = VowelHMMs(vowels, sorted(phones - set(vowels)))
    spotter_scores, spotter = train_spotter(experiment, settings.spotter, data, codebooks, hmms)

    said = ([phone.label for phone in utterance.phones] for utterance in experiment.corpus.train)
    models = SyllableModels.counted(
        said, phones, vowels, settings.syllables.least_context_tokens, settings.syllables.least_tokens
    )
    train, dev = (with_clamps(part, models, settings.syllables.slack) for part in (data.train, data.dev))
    discrete = SideBySide([spotter_scores, train_discrete(experiment, settings.discrete, codebooks, models, train)])
    return System(experiment, settings, data, codebooks, spotter_scores, spotter, models, discrete, (train, dev))


def evaluate(system: System, suffix: str) -> tuple[nn.Module, SyllableSearch]:
    """Train the hybrid, add the channel's rows, and return the checked system."""
    experiment, data, rows = system.experiment, system.data, {}
    for row, stages in [("vowels_mlp", 1), ("vowels_hmms", 2), ("vowels", 3)]:
        rows[row] = score_spotter(
            experiment, row, system.spotter_scores, with_arguments(system.spotter, stages=stages), data
        )

    search = SyllableSearch(system.spotter, system.models, data.step)
    search = experiment.tune("discrete", system.discrete, search, system.settings.discrete.tune, data.dev, system.judge)
    rows["discrete"] = system.score("discrete", system.discrete, search)

    scorer, search = system.hybrid("hybrid")
    rows["true_vowels"] = system.score_on_true_vowels(scorer, search)
    rows["unchecked"] = system.score("unchecked", scorer, search)
    search = system.checked(scorer, search)
    rows["checked"] = system.score("checked", scorer, search)
    experiment.systems.update({row + suffix: scored for row, scored in rows.items()})
    return scorer, search


def label(experiment: Experiment, settings: Settings) -> None:
    ensure_phone_labels(experiment)
    experiment.corpus = experiment.corpus.edited(
        lambda said: dataclasses.replace(said, phones=plain_phones(said.phones))
    )
    for part in (experiment.corpus.train, experiment.corpus.dev, experiment.corpus.test):
        if not any(phone.label in settings.vowels for utterance in part for phone in utterance.phones):
            raise InputError(
                "vowels: a part of the corpus has none of them. List your lexicon's, as in 'vowels=[a,e,i]'."
            )


def open_telephone_corpus(experiment: Experiment, settings: Settings) -> Corpus | None:
    if not settings.telephone.run or settings.telephone.data is None:
        return None
    return open_corpus(dataclasses.replace(settings, data=settings.telephone.data), experiment.world)[0]


def with_fewer_speakers(corpus: Corpus, share: float) -> Corpus:
    """Evenly spaced in the order of their names, which in TIMIT and AN4 keeps the mix of the sexes."""
    speakers = sorted({utterance.speaker for utterance in corpus.train})
    count = max(1, round(share * len(speakers)))
    kept = {speakers[number * len(speakers) // count] for number in range(count)}
    return dataclasses.replace(corpus, train=tuple(u for u in corpus.train if u.speaker in kept))
