"""The lexicon and word weights of a run: those that the settings name, or else the corpus's own, or else built in."""

import math
from collections import Counter
from pathlib import Path

from asrhybrid.corpora import BUILT_IN_LEXICON, Corpus
from asrhybrid.experiment.settings import RunSettings
from asrhybrid.formats import Lexicon, read_unigrams
from asrhybrid.language.dictionary import read_pronunciations
from asrhybrid.language.phones import phones_of as phones_of
from asrhybrid.runtime.errors import InputError
from asrhybrid.search.word_loop import MOST_PRONUNCIATIONS


def word_files(settings: RunSettings, corpus: Corpus) -> tuple[Path | None, Path | None]:
    """The lexicon's file and the language model's."""
    lexicon = corpus.lexicon if settings.lexicon is None else Path(settings.lexicon).expanduser()
    language_model = corpus.language_model if settings.lm is None else Path(settings.lm).expanduser()
    for setting, file in [("lexicon", lexicon), ("lm", language_model)]:
        if file is not None and not file.is_file():
            raise InputError(f"{setting}={file}: no such file. Check the path.")
    return lexicon, language_model


def open_lexicon(settings: RunSettings, corpus: Corpus) -> tuple[Lexicon, str]:
    """The lexicon, and a sentence on the training words that it lacks, which is empty if there are none."""
    file, _ = word_files(settings, corpus)
    lexicon = BUILT_IN_LEXICON if file is None else read_pronunciations(file)
    said = Counter(word for utterance in corpus.train for word in utterance.words)
    unknown = Counter({word: count for word, count in said.items() if word not in lexicon})
    if not said:
        raise InputError(f"{corpus.name}: the training utterances have no words. Add their transcripts.")
    if not unknown:
        return lexicon, ""
    commonest = ", ".join(f"{word!r} ({count})" for word, count in unknown.most_common(5))
    fact = (
        f"{file or 'The built-in lexicon of digits and commands'} lacks {unknown.total():,} of the {said.total():,} "
        f"words in the training transcripts, most often {commonest}."
    )
    if 2 * unknown.total() > said.total():
        raise InputError(f"{fact} Name a lexicon that has them, with lexicon=FILE.")
    return lexicon, fact


def open_unigrams(settings: RunSettings, corpus: Corpus, lexicon: Lexicon) -> dict[str, float]:
    """The log probability of each word that can be recognised. Without a language model, training words are counted."""
    _, file = word_files(settings, corpus)
    said = Counter(word for utterance in corpus.train for word in utterance.words)
    weights = read_unigrams(file) if file else {word: math.log(count / said.total()) for word, count in said.items()}
    unigrams = {word: weights[word] for word in sorted(weights) if word in lexicon and math.isfinite(weights[word])}
    if not unigrams:
        raise InputError(f"{file}: has none of the lexicon's words. Check that the two belong together.")
    if (size := sum(len(lexicon[word]) for word in unigrams)) > MOST_PRONUNCIATIONS:
        raise InputError(
            f"{file or corpus.name}: its words have {size:,} pronunciations, and this recipe recognises at most "
            f"{MOST_PRONUNCIATIONS:,}. Name a language model with fewer words, with lm=FILE."
        )
    return unigrams
