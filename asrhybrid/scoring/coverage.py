"""Which words of a hypothesis are for the part of a recording that a person has transcribed or checked."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats.segment import Segment
from asrhybrid.formats.transcripts import Written
from asrhybrid.scoring.alignment import align_tokens

# A longer gap between a reference's annotations is taken to be untranscribed, and not to be a pause.
MOST_PAUSE_SECONDS = 30.0
_MARGIN_SECONDS = 0.25  # Phrases that share no more than this share only the pause at their ends.

Tokenise = Callable[[str], Sequence[str]]


def covered_text(
    hypothesis: Written, checked: Sequence[Segment], unchecked: Sequence[Segment], tokenise: Tokenise
) -> str:
    """The hypothesis for the `checked` phrases of a reference, and for the pauses between them.

    Times settle most of it. Where a hypothesis has none, or one of its phrases runs over both checked and unchecked
    ones, its words are placed by aligning them with the text of both.
    """
    text = hypothesis.text
    if phrases := hypothesis.phrases:
        covered = _covered(checked, unchecked)
        middles = _times(phrases).mean(axis=1)
        is_kept = np.searchsorted(covered[:, 0], middles, "right") > np.searchsorted(covered[:, 1], middles)
        is_kept |= bool(unchecked) and _overlap(phrases, checked)
        kept = [phrase for phrase, keep in zip(phrases, is_kept, strict=True) if keep]
        unchecked = [phrase for phrase, met in zip(unchecked, _overlap(unchecked, kept), strict=True) if met]
        text = "\n".join(phrase.label for phrase in kept)
    if not unchecked:
        return text
    ordered = _in_order(checked, unchecked)
    tokens = [(token, is_checked) for phrase, is_checked in ordered for token in tokenise(phrase.label)]
    words, done = [], 0
    for said, heard in align_tokens([token for token, _ in tokens], tokenise(text)):
        # An insertion counts if a checked word stands on either side of it.
        beside = tokens[max(0, done - (said is None)) : done + 1]
        if heard is not None and any(is_checked for _, is_checked in beside):
            words.append(heard)
        done += said is not None
    return " ".join(words)


def _covered(checked: Sequence[Segment], unchecked: Sequence[Segment]) -> NDArray[np.float64]:
    """[stretches, 2]: the times of the checked phrases, joined across pauses in which no unchecked one starts."""
    stretches: list[list[float]] = []
    most_gap = 0.0
    for phrase, is_checked in _in_order(checked, unchecked):
        if is_checked and stretches and round(phrase.start - stretches[-1][1], 6) <= most_gap:
            stretches[-1][1] = max(phrase.end, stretches[-1][1])
        elif is_checked:
            stretches.append([phrase.start, phrase.end])
        most_gap = MOST_PAUSE_SECONDS * is_checked
    return np.array(stretches)


def _overlap(phrases: Sequence[Segment], others: Sequence[Segment]) -> NDArray[np.bool_]:
    """Whether each phrase shares more than a margin with any of the others."""
    starts, ends = _times(others).T
    shared = (np.minimum(ends, phrase.end) - np.maximum(starts, phrase.start) for phrase in phrases)
    return np.array([(seconds > _MARGIN_SECONDS).any() for seconds in shared], bool)


def _in_order(checked: Sequence[Segment], unchecked: Sequence[Segment]) -> list[tuple[Segment, bool]]:
    both = [*((phrase, True) for phrase in checked), *((phrase, False) for phrase in unchecked)]
    return sorted(both, key=lambda pair: pair[0].start)


def _times(phrases: Sequence[Segment]) -> NDArray[np.float64]:
    return np.array([(phrase.start, phrase.end) for phrase in phrases]).reshape(-1, 2)
