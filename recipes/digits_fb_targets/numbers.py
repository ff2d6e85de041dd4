"""The paper's part of OGI Numbers (section 4.1)."""

import hashlib
from dataclasses import replace
from itertools import accumulate, groupby

from asrhybrid.corpora import Corpus, Utterance
from asrhybrid.runtime.errors import InputError

DIGITS = {"zero", "oh", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"}
MOST_DIGITS = 6
SIZES = (2090, 500, 1600)  # training, dev and test utterances


def digit_strings(corpus: Corpus) -> Corpus:
    """Keep the strings of one to six digits, and divide them anew into parts of the paper's sizes.

    The paper's lists are not published, so a hash of their names orders the speakers, and each goes whole into one
    part. A smaller corpus is divided in proportion.
    """
    strings = [u for u in corpus.utterances() if 1 <= len(u.words) <= MOST_DIGITS and set(u.words) <= DIGITS]
    ends = [end * min(1, len(strings) / sum(SIZES)) for end in accumulate(SIZES)]
    parts: list[list[Utterance]] = [[], [], [], []]  # the last is left over
    for _, own in groupby(sorted(strings, key=_speakers_hash), _speakers_hash):
        parts[sum(sum(map(len, parts)) >= end for end in ends)] += own
    train, dev, test, _ = map(tuple, parts)
    if not (train and dev and test):
        remedy = "It is meant for OGI Numbers. Leave it out."
        raise InputError("setting", "subset=digits", f"too few speakers of {corpus.name} say strings of digits", remedy)
    notes = [note for note in corpus.notes if "training speakers" not in note]  # Those were on the old division.
    notes.append(
        f"The corpus has {len(strings):,} strings of digits. They are divided by speaker, to the paper's sizes."
    )
    held_out = replace(corpus, dev_is_held_out=True, test_is_held_out=True)
    return replace(held_out, train=train, dev=dev, test=test, extra_tests={}, notes=tuple(notes))


def _speakers_hash(utterance: Utterance) -> bytes:
    return hashlib.sha256(ascii(utterance.speaker).encode()).digest()
