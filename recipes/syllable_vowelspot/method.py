"""The steps of `syllable_vowelspot`, in the order of the paper."""

import dataclasses

from torch import nn

from asrhybrid.corpora import Corpus
from asrhybrid.experiment import Data, Experiment
from asrhybrid.experiment.data import open_corpus
from asrhybrid.experiment.evaluation import vary_search
from asrhybrid.experiment.flat_start import with_phone_labels
from asrhybrid.language.phones import SILENCE
from asrhybrid.nets.posteriors import SideBySide
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.errors import InputError
from asrhybrid.syllables.models import SyllableModels
from asrhybrid.syllables.search import SyllableSearch
from asrhybrid.syllables.spotter import VowelSpotter
from asrhybrid.syllables.units import plain_phones
from asrhybrid.syllables.vowel_hmms import VowelHMMs

from . import tables
from .settings import Settings
from .spotter import Vowels, phone_spans, train_spotters
from .stages import (
    Syllables,
    SyllablesAtTrueVowels,
    fit_codebooks,
    train_discrete,
    train_hybrid,
    training_thresholds,
    with_clamps,
)


def run(experiment: Experiment, settings: Settings) -> None:
    real_calls = open_telephone_corpus(experiment, settings)
    corpus = labelled(experiment, settings, experiment.corpus)
    data = features(experiment, settings, corpus)
    recognizer = train_and_evaluate(experiment, settings, corpus, data, ablations=settings.ablations)
    experiment.save_model("checked")
    tables.draw(experiment.report, recognizer, data.dev)

    # Section 3: the same over a telephone line, and with fewer training speakers.
    if settings.telephone.run:
        experiment.note(f"Rows ending in _telephone are on {real_calls.name if real_calls else 'a simulated channel'}.")
        with experiment.stage_prefix("telephone."):
            calls = labelled(experiment, settings, real_calls) if real_calls else corpus
            line = features(experiment, settings, calls, simulate_telephone=real_calls is None)
            train_and_evaluate(experiment, settings, calls, line, "_telephone")
    shares = settings.shares if settings.ablations else []
    for share in shares:
        with experiment.stage_prefix(f"share{share:g}."):
            fewer = with_fewer_speakers(corpus, share)
            fewer_data = features(experiment, settings, fewer)
            train_and_evaluate(experiment, settings, fewer, fewer_data, tables.share_suffix(share))

    tables.add_to_report(experiment.report, experiment.systems, shares, corpus)
    experiment.finish("checked", tables.PAPER, corpus=corpus)


def train_and_evaluate(
    experiment: Experiment, settings: Settings, corpus: Corpus, data: Data, suffix: str = "", ablations: bool = False
) -> Recognizer:
    """Section 2: build the system of figure 1, and score each stage as a row that ends in `suffix`."""
    phones = {phone.label for utterance in corpus.utterances() for phone in utterance.phones} | {SILENCE}
    vowels = sorted(phones & set(settings.vowels))
    syllables = Syllables(vowels)

    # Sections 2.1 and 2.2: quantise the frames, and spot the vowels in three stages.
    codebooks = fit_codebooks(experiment, settings.codebooks, data, settings.seed)
    hmms = VowelHMMs(vowels, sorted(phones - set(vowels)))
    spotters = train_spotters(experiment, settings.spotter, data, codebooks, hmms)
    for row, each in zip(["vowels_mlp", "vowels_hmms", "vowels"], spotters, strict=True):
        experiment.evaluate(row + suffix, each, data, Vowels(vowels))
    spotter = spotters[-1]

    def behind_spotter(scorer: nn.Module, models: SyllableModels) -> Recognizer:
        assert isinstance(spotter.search, VowelSpotter)
        return data.recognizer(SideBySide([spotter.scorer, scorer]), SyllableSearch(spotter.search, models, data.step))

    # The baseline: discrete HMMs, whose arcs the hybrid starts from.
    labels = ([phone.label for phone in utterance.phones] for utterance in corpus.train)
    least = settings.syllables.least_context_tokens, settings.syllables.least_tokens
    models = SyllableModels.counted(labels, phones, vowels, *least, settings.syllables.bigram)
    train, dev = (with_clamps(part, models, settings.syllables.slack) for part in (data.train, data.dev))
    outputs, models = train_discrete(experiment, settings.discrete, settings.train.epochs, codebooks, models, train)
    untuned = behind_spotter(outputs, models)
    discrete = experiment.tune_on_dev("discrete", untuned, settings.discrete.tune, data.dev, syllables)
    experiment.evaluate(f"discrete{suffix}", discrete, data, syllables)

    # Sections 2.3.1 and 2.3.2: the hybrid, with context-independent and context-dependent nets.
    def hybrid(stage: str, **changes: float) -> Recognizer:
        network, quantiser = settings.network | changes, codebooks if settings.quantised else None
        return behind_spotter(*train_hybrid(experiment, stage, network, quantiser, models, train, dev))

    unchecked = hybrid("hybrid")
    experiment.evaluate(f"true_vowels{suffix}", unchecked, data, SyllablesAtTrueVowels(vowels))
    experiment.evaluate(f"unchecked{suffix}", unchecked, data, syllables)

    # Section 2.3.3: the threshold-distance check.
    thresholds = training_thresholds(experiment, unchecked, data)
    check = {name: value for name, value in vars(settings.check).items() if name != "tune"}
    recognizer = vary_search(unchecked, thresholds=thresholds, **check)
    recognizer = experiment.tune_on_dev("checked", recognizer, settings.check.tune, data.dev, syllables)
    experiment.evaluate(f"checked{suffix}", recognizer, data, syllables)

    if ablations:
        experiment.evaluate("no_spotter", vary_search(recognizer, spotted=False), data, syllables)
        experiment.evaluate("ci_alone", hybrid("ci_alone", ci_share=1.0), data, syllables)
        experiment.evaluate("cd_alone", hybrid("cd_alone", ci_share=0.0), data, syllables)
    return recognizer


def labelled(experiment: Experiment, settings: Settings, corpus: Corpus) -> Corpus:
    """The corpus with phone labels, in which each stop is one phone and all pauses have one name."""
    corpus = with_phone_labels(experiment, settings, corpus)
    for part in (corpus.train, corpus.dev, corpus.test):
        if not any(phone.label in settings.vowels for utterance in part for phone in utterance.phones):
            remedy = "List your lexicon's, as in 'vowels=[a,e,i]'."
            raise InputError("setting", "vowels", "a part of the corpus has none of them", remedy)
    return corpus.edited(lambda utterance: dataclasses.replace(utterance, phones=plain_phones(utterance.phones)))


def features(experiment: Experiment, settings: Settings, corpus: Corpus, simulate_telephone: bool = False) -> Data:
    """The corpus's features, with each example's labelled phones as its target."""
    front_end = {**settings.front_end, "sample_rate": 8000} if simulate_telephone else settings.front_end
    data = experiment.features(front_end, settings.normaliser, telephone=simulate_telephone, corpus=corpus)
    return data.with_targets(lambda example: phone_spans(example, data.step))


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
