"""Error analysis: a Score's errors by utterance, speaker, symbol and unknown word."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from statistics import median
from typing import NamedTuple

from asrhybrid.corpora import Utterance
from asrhybrid.corpora.speakers import is_known_speaker
from asrhybrid.scoring.alignment import Pair, align_tokens
from asrhybrid.scoring.characters import character_errors
from asrhybrid.scoring.counts import ErrorCounts
from asrhybrid.scoring.summary import Score

LEAST_SUSPECT_SYMBOLS, LEAST_SPEAKER_SYMBOLS = 10, 200  # with fewer, a high error rate may well be chance
SUSPECT_ERROR_RATE, SUSPECT_TIMES_MEDIAN = 50.0, 2.5
WEAK_SPEAKER_TIMES, WEAK_SPEAKER_POINTS = 1.5, 5.0  # above the other speakers' error rate


class Confusion(NamedTuple):
    """An insertion has no reference, and a deletion no hypothesis."""

    reference: str | None
    hypothesis: str | None
    times: int
    share: float | None  # of the reference symbol's occurrences, in per cent


class OovWord(NamedTuple):
    word: str
    times: int
    correct: int


class WeakSpeaker(NamedTuple):
    speaker: str
    error_rate: float
    others_error_rate: float


def has_characters(score: Score) -> bool:
    """Whether the tokens are spelt, so that a character error rate (CER) means something."""
    return score.unit in ("word", "token")


def symbol_errors(score: Score) -> dict[str, ErrorCounts]:
    """Count each utterance's character errors, all as substitutions, or its token errors if the tokens are phones."""
    if not has_characters(score):
        return score.utterances
    texts = {name: (" ".join(words), " ".join(score.hypotheses[name])) for name, words in score.references.items()}
    return {name: ErrorCounts(len(pair[0]), character_errors(*pair)) for name, pair in texts.items()}


def character_alignments(score: Score) -> list[list[Pair]]:
    """Align each utterance's characters, with the spaces between its words."""
    texts = ((" ".join(words), " ".join(score.hypotheses[name])) for name, words in score.references.items())
    return [align_tokens(list(reference), list(hypothesis)) for reference, hypothesis in texts]


def confusions(alignments: Iterable[Sequence[Pair]]) -> list[Confusion]:
    """List the errors, the commonest first."""
    pairs = [pair for alignment in alignments for pair in alignment]
    totals = Counter(reference for reference, _ in pairs)
    return [
        Confusion(reference, hypothesis, times, None if reference is None else 100 * times / totals[reference])
        for (reference, hypothesis), times in Counter(pairs).most_common()
        if reference != hypothesis
    ]


def oov_words(score: Score, vocabulary: Container[str]) -> list[OovWord]:
    """List the reference words that are out of the vocabulary (OOV), the commonest first."""
    times, correct = Counter[str](), Counter[str]()
    for pairs in score.alignments.values():
        for reference, hypothesis in pairs:
            if reference is not None and reference not in vocabulary:
                times[reference] += 1
                correct[reference] += reference == hypothesis
    return [OovWord(word, count, correct[word]) for word, count in times.most_common()]


def suspect_utterances(errors: Mapping[str, ErrorCounts]) -> list[str]:
    """List the utterances that fit so much worse than the median that their transcripts may be wrong, worst first."""
    rates = {name: counts.error_rate for name, counts in errors.items() if counts.tokens >= LEAST_SUSPECT_SYMBOLS}
    if not rates:
        return []
    least = max(SUSPECT_ERROR_RATE, SUSPECT_TIMES_MEDIAN * median(rates.values()))
    return sorted((name for name, rate in rates.items() if rate >= least), key=lambda name: -rates[name])


def weak_speakers(errors: Mapping[str, ErrorCounts], utterances: Iterable[Utterance]) -> list[WeakSpeaker]:
    """List the speakers who get far more errors than all the others together, worst first."""
    totals: dict[str, ErrorCounts] = {}
    for utterance in utterances:
        if utterance.id in errors and is_known_speaker(utterance.speaker):
            totals[utterance.speaker] = totals.get(utterance.speaker, ErrorCounts()) + errors[utterance.id]
    whole, found = sum(totals.values(), ErrorCounts()), []
    for speaker, own in totals.items():
        others = ErrorCounts(whole.tokens - own.tokens, whole.errors - own.errors)
        least = max(WEAK_SPEAKER_TIMES * others.error_rate, others.error_rate + WEAK_SPEAKER_POINTS)
        if min(own.tokens, others.tokens) >= LEAST_SPEAKER_SYMBOLS and own.error_rate >= least:
            found.append(WeakSpeaker(speaker, own.error_rate, others.error_rate))
    return sorted(found, key=lambda weak: -weak.error_rate)
