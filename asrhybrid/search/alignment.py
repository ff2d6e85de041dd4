"""Forced alignment of words, for recordings of any length."""

import unicodedata
from collections.abc import Collection, Sequence

from torch import Tensor

from asrhybrid.formats.lexicon import Lexicon, Pronunciation
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import UNKNOWN
from asrhybrid.search.imperfect_texts import WINDOW, ImperfectText

_MARKS = ("Mn", "Sk", "Lm", "No")  # Unicode's categories of accents and tones


def align_words(
    scores: Tensor,
    lengths: Tensor,
    transcripts: Sequence[Sequence[str]],
    dictionary: PronunciationModel,
    models: PhoneModels,
    log_transitions: Tensor | None,
    pause: float,
    breaks: Collection[int] | None = None,
) -> list[Hypothesis | None]:
    """The forced alignment of each transcript, or None where there are too few frames for it.

    Words keep their spelling. What cannot be pronounced with the models' phones is matched by the garbage model.
    A note in brackets that stands for no sound is left out.

    The path may pass over speech that has no text, and over text that has no speech, in a long recording or if `breaks`
    are given: the places of the words that begin sentences, where that is likeliest.
    """
    found: list[Hypothesis | None] = []
    for row, length, written in zip(scores, lengths.tolist(), transcripts, strict=True):
        spoken = [(place, *word) for place, token in enumerate(written) for word in _words_of(token, dictionary)]
        words = [normal for *_, normal in spoken]
        lexicon = within_reach(dictionary.pronounce_aloud(words), models)
        text = ImperfectText(words, lexicon, models, log_transitions, pause, breaks or ())
        best: Hypothesis | None = None
        if breaks is not None or length > WINDOW:
            best = text.align(row[:length])
        elif len(words) <= length:
            best = text.forced(row[:length], range(len(words)))
        if best is None or not best.phones:
            found.append(None)
            continue
        places = [spoken[int(word.label)][0] for word in best.words]
        spans = [word._replace(label=spoken[int(word.label)][1]) for word in best.words]
        found.append(best._replace(words=spans, places=places))
    return found


def within_reach(lexicon: Lexicon, models: PhoneModels) -> Lexicon:
    """The pronunciations that the models have phones for, or else the nearest.

    A unit that they lack gives way to the same without accents and tones, or to the garbage model.
    """
    bare = {_bare(phone): phone for phone in sorted(models.shapes, key=len, reverse=True)}

    def nearest(phone: str) -> str:
        return phone if phone in models.shapes else bare.get(_bare(phone), UNKNOWN)

    usable = models.usable(lexicon)
    return {
        word: usable.get(word) or [Pronunciation(tuple(map(nearest, phones)), p) for phones, p in pronunciations]
        for word, pronunciations in lexicon.items()
    }


def _words_of(token: str, dictionary: PronunciationModel) -> list[tuple[str, str]]:
    """The words in a token, each as written and normalised. One that is normalised already stays as it is."""
    is_normal = token in dictionary.listed or dictionary.orthography.readings(token)[1:]
    normal = [token] if is_normal else dictionary.orthography.words(token)
    return [(token, normal[0])] if len(normal) == 1 else [(word, word) for word in normal]


def _bare(unit: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", unit) if unicodedata.category(c) not in _MARKS) or unit
