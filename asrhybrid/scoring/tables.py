"""A score as text, for people to read."""

from collections.abc import Mapping

from asrhybrid.scoring.counts import ErrorCounts
from asrhybrid.scoring.summary import CONFUSIONS_SHOWN, Score

_SIGNIFICANT = 0.05
_TONE_ROWS = {"without_tones": "toneless", "tones": "tone"}


def format_score(score: Score) -> str:
    """The report of a score: the error rates (WER, CER), counts by speaker, confusions and any comparison."""
    parts = [_rates(score), _counts(score.unit, "speaker" if score.speakers else "", score.speakers, score.counts)]
    if score.confusions:
        parts.append(_confusions(score))
    if score.against:
        parts.append(f"The second system:\n{_rates(score.against)}\n{_verdict(score)}")
    return "\n\n".join(parts)


def _rates(score: Score) -> str:
    interval = "; 95% interval {:.2f} to {:.2f}".format(*score.interval) if score.interval else ""
    wrong = sum(bool(counts.errors) for counts in score.utterances.values())
    tokens = _rate(score.unit, score.counts.errors, score.counts.tokens) + interval
    characters = _rate("character", score.characters.errors, score.characters.tokens)
    tones = (_rate(_TONE_ROWS[name], counts.errors, counts.tokens) for name, counts in score.by_tones.items())
    return "\n".join([tokens, characters, *tones, _rate("utterance", wrong, len(score.utterances))])


def _rate(unit: str, errors: int, tokens: int) -> str:
    return f"{unit + ' error rate':<20} {_per_cent(errors, tokens):>6}%  ({errors} in {tokens})"


def _per_cent(errors: int, tokens: int) -> str:
    return f"{100 * errors / tokens:.2f}" if tokens else "-"


def _counts(unit: str, title: str, speakers: Mapping[str, ErrorCounts], total: ErrorCounts) -> str:
    width = max(map(len, [title, "all", *speakers]))
    lines = [f"{title:<{width}} {unit + 's':>7}    sub    del    ins  error %"]
    for name, counts in [*speakers.items(), ("all", total)]:
        lines.append(
            f"{name:<{width}} {counts.tokens:>7} {counts.substitutions:>6} {counts.deletions:>6} "
            f"{counts.insertions:>6} {_per_cent(counts.errors, counts.tokens):>8}"
        )
    return "\n".join(lines)


def _confusions(score: Score) -> str:
    rows = [("times", "reference", "hypothesis")] + [
        (str(count), reference or "(inserted)", hypothesis or "(deleted)")
        for (reference, hypothesis), count in score.confusions.most_common(CONFUSIONS_SHOWN)
    ]
    width = max(len(reference) for _, reference, _ in rows)
    return "\n".join(f"{count:>5}  {reference:<{width}}  {hypothesis}" for count, reference, hypothesis in rows)


def _verdict(score: Score) -> str:
    if not (test := score.comparison):
        return "A paired test needs at least two utterances with words."
    better = f"The {'first' if test.difference < 0 else 'second'} system is better."
    return (
        f"first less second   {test.difference:>+7.2f}   95% interval {test.low:+.2f} to {test.high:+.2f}; "
        f"p = {test.p:.2g}\n{better if test.p < _SIGNIFICANT else 'The difference could be chance.'}"
    )
