"""From espeak's American English phonemes to labels in TIMIT's symbols."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from asrhybrid.corpora.synthetic.espeak import Speech
from asrhybrid.formats import Segment

_SAME_NAME = "b d g p t k s z f v m n l r w"
# Where TIMIT writes two phones for one of espeak's, they share its time equally.
_ESPEAK_NAMES = {
    "dx": "t#",
    "t": "t2",
    "q": "?",
    "jh": "dZ",
    "ch": "tS",
    "sh": "S",
    "zh": "Z",
    "th": "T",
    "dh": "D",
    "ng": "N",
    "en": "n-",
    "el": "@L",
    "r": "r-",
    "y": "j",
    "hh": "h",
    "iy": "i: i",
    "ih": "I",
    "ix": "I2 I#",
    "eh": "E",
    "ey": "eI",
    "ae": "a aa",
    "aa": "0 A:",
    "aw": "aU",
    "ay": "aI",
    "ah": "V",
    "ao": "O: O O2",
    "oy": "OI",
    "ow": "oU",
    "uh": "U",
    "uw": "u:",
    "er": "3:",
    "axr": "3",
    "ax": "@ @2 @5 @- a#",
    "aa r": "A@",
    "ao r": "O@ o@",
    "eh r": "e@",
    "ih r": "i@3",
    "uh r": "U@",
    "iy ax": "i@",
    "ay ax": "aI@",
    "ay axr": "aI3",
}
_PHONES_OF = {name: [name] for name in _SAME_NAME.split()} | {
    name: phones.split() for phones, names in _ESPEAK_NAMES.items() for name in names.split()
}
_CLOSURE_OF = {stop: f"{stop}cl" for stop in "bdgptk"} | {"jh": "dcl", "ch": "tcl", "q": "q"}
_STRESS_MARKS = "',%="
_GLIDE_MARK = ";"
_SHORTEST_SILENCE_SECONDS = 0.02


def label_phones(speech: Speech, margin: float) -> list[Segment]:
    """Label the phones without gaps, for speech with `margin` seconds of silence before and after it."""
    starts = [("h#", 0.0)]
    for label, sample in _phone_starts(speech):
        # Silences in a row are one phone, and the `r` that ends a vowel runs on into an `r` that follows.
        previous = starts[-1][0]
        if (previous, label) not in (("h#", "pau"), ("pau", "pau"), ("q", "q"), ("r", "r")):
            starts.append((label, margin + sample / speech.rate))
    end_of_speech = margin + len(speech.pcm) / 2 / speech.rate
    starts.append(("h#", starts.pop()[1] if starts[-1][0] == "pau" else end_of_speech))
    starts.append(("", end_of_speech + margin))
    return [Segment(label, start, end) for (label, start), (_, end) in pairwise(starts)]


def _phone_starts(speech: Speech) -> Iterator[tuple[str, float]]:
    """espeak starts a stop at its burst, and counts the silence before that to the previous phoneme. We do not."""
    samples = np.frombuffer(speech.pcm, dtype=np.int16)
    for (phones, start), (following, end) in pairwise([*_phonemes(speech, samples), (["pau"], len(samples))]):
        sounding = np.flatnonzero(samples[start:end])
        silence = start + int(sounding[-1]) + 1 if len(sounding) else end
        has_silence = end - silence >= _SHORTEST_SILENCE_SECONDS * speech.rate
        for index, phone in enumerate(phones):
            yield phone, start + ((silence if has_silence else end) - start) * index / len(phones)
        if has_silence:
            yield "pau" if "pau" in (phones[0], following[0]) else _CLOSURE_OF.get(following[0], "epi"), silence


def _phonemes(speech: Speech, samples: NDArray[np.int16]) -> list[tuple[list[str], int]]:
    """TIMIT's phones for each stretch of the speech, and the stretch's first sample."""
    events = [(name.lstrip(_STRESS_MARKS), start) for name, start in speech.phonemes if name != _GLIDE_MARK]
    stretches: list[tuple[list[str], int]] = []
    for (name, start), (_, end) in pairwise([*events, ("", len(samples))]):
        if name == "l" and not samples[start:end].any():  # Before a consonant, it is spoken as the end of the vowel.
            stretches[-1][0].append("l")
        elif start < end:
            stretches.append((["pau"] if name.startswith("_") else list(_PHONES_OF[name]), start))
    return stretches
