"""What a recogniser's words are made of: a lexicon's phones, letters, or a corpus's phone labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from asrhybrid.corpora import Utterance
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.flat_start import align_corpus
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.large_vocabulary import Words, open_ngrams, pronounced_words, spelt_words, words_said
from asrhybrid.experiment.vocabulary import word_files
from asrhybrid.formats import Pronunciation
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import Dictionary
from asrhybrid.language.phones import phones_of, relabelled, with_word_dependent_phones
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.registry import with_arguments
from asrhybrid.scoring import TIMIT_FOLDINGS
from asrhybrid.training.objectives import SampledFrames

UNITS = ("auto", "letters", "phones", "labels")
FLAT_START_FRAMES_A_MINUTE = 150_000  # of a time limit: about a tenth of the time, on one core


def choose_units(experiment: Experiment, units: str) -> str:
    if units != "auto":
        return units
    if word_files(experiment.settings, experiment.corpus)[0]:
        return "phones"
    return "labels" if _is_labelled(experiment) else "letters"


def open_words(experiment: Experiment, units: str, order: int) -> Words:
    if units == "phones":
        return pronounced_words(experiment, open_ngrams(experiment, order))
    if units == "letters":
        experiment.note("The units are letters.")
        return spelt_words(experiment, open_ngrams(experiment, order))
    fold_labels(experiment)
    lexicon = {phone: [Pronunciation((phone,))] for phone in words_said(experiment)}
    return Words(Dictionary.of(lexicon, guess="nothing"), lexicon, open_ngrams(experiment, order))


def give_own_phones(experiment: Experiment, words: Words, owners: Sequence[str]) -> Words:
    """Rewrite the lexicon and the corpus's timed phones, so that the words in `owners` have phones of their own."""
    if not owners:
        return words
    lexicon = with_word_dependent_phones(words.lexicon, set(owners))
    experiment.corpus = experiment.corpus.edited(lambda u: replace(u, phones=relabelled(u.phones, u.words, lexicon)))
    return Words(with_arguments(words.dictionary, word_dependent=list(owners)), lexicon, words.ngrams)


def common_words(experiment: Experiment, words: Words, least_tokens: int) -> list[str]:
    said = Counter(word for utterance in experiment.corpus.train for word in utterance.words)
    return [word for word in sorted(words.lexicon) if said[word] >= least_tokens]


def fold_labels(experiment: Experiment) -> None:
    """Rewrite the experiment's corpus so that its words are its phone labels, in TIMIT's standard set of 39."""
    if not _is_labelled(experiment):
        raise InputError(f"{experiment.corpus.name}: has no phone labels to learn. Use letters, or give lexicon=FILE.")
    if experiment.settings.lm is not None:
        raise InputError("lm: a corpus's phone labels are recognised without one. Add lexicon= or units=letters.")
    experiment.corpus = experiment.corpus.edited(_folded)


def train_aligner(
    experiment: Experiment, units: str, words: Words, minutes: float | None, start: Aligner | None
) -> Aligner:
    """The flat start's net, which also times the corpus's phones; or the same net, trained on the corpus's labels."""
    settings = experiment.settings.flat_start
    if units != "labels":
        most_frames = None if minutes is None else round(minutes * FLAT_START_FRAMES_A_MINUTE)
        data, scorer, search = align_corpus(experiment, words.lexicon, most_frames, start)
        return Aligner(data.cache.front_end, data.normaliser, scorer, search.models, settings.pause)
    if start is not None:
        return start
    data = experiment.features(settings.front_end, settings.normaliser, speeds=[1.0])
    models = PhoneModels.context_free(phones_of(words.lexicon), settings.states)
    hybrid = Hybrid.untrained(experiment, "aligner", data, models, words.lexicon, settings.network, SampledFrames())
    hybrid.schedule = replace(settings.train, epochs=min(settings.train.epochs, experiment.settings.train.epochs))
    hybrid.optimizer = settings.optimizer
    hybrid.train_on_even_targets("aligner")
    return Aligner(data.cache.front_end, data.normaliser, hybrid.scorer, models, settings.pause)


def _is_labelled(experiment: Experiment) -> bool:
    return all(utterance.phones for utterance in experiment.corpus.utterances())


def _folded(utterance: Utterance) -> Utterance:
    fold = TIMIT_FOLDINGS["39_standard"]
    phones = tuple(replace(phone, label=label) for phone in utterance.phones for label in fold([phone.label]))
    return replace(utterance, phones=phones, words=tuple(phone.label for phone in phones))
