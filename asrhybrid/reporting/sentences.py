"""The page's test sentences: the worst, typical and best, each beside its transcript, and a few with their audio."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import soundfile

from asrhybrid.corpora import Utterance
from asrhybrid.features.waveform import forget_recording, load_utterance
from asrhybrid.reporting.analysis import has_characters, symbol_errors
from asrhybrid.reporting.marking import mark_errors
from asrhybrid.runtime.errors import InputError
from asrhybrid.scoring.counts import ErrorCounts
from asrhybrid.scoring.summary import Score

SHOWN, PLAYED = 6, 2  # of each group
MOST_SECONDS_PLAYED = 15  # so that the audio adds at most 4 MB at 16 kHz


@dataclass(frozen=True)
class Sentences:
    """A section of the page. The audio is read, at `rate`, only when the page is written."""

    score: Score
    utterances: Sequence[Utterance]
    rate: int

    def as_html(self) -> str:
        errors, by_id = symbol_errors(self.score), {utterance.id: utterance for utterance in self.utterances}
        groups = choose_sentences(errors)
        key = (
            "<u>Wrong words</u> are underlined, and the <mark>letters</mark> that differ are boxed."
            if has_characters(self.score)
            else "Wrong <mark>phones</mark> are boxed."
        )
        shown = sum(map(len, groups.values()))
        parts = [
            f'<h2>Test sentences</h2><p class="note">{key} These are {shown} of {len(errors):,}; '
            "the folder <code>decode</code> has them all.</p>"
        ]
        for title, names in groups.items():
            parts.append(f"<h3>{title}</h3>")
            parts += [self._sentence(name, errors[name], by_id.get(name), n < PLAYED) for n, name in enumerate(names)]
        forget_recording()
        return "".join(parts)

    def _sentence(self, name: str, errors: ErrorCounts, utterance: Utterance | None, play: bool) -> str:
        letters = has_characters(self.score)
        reference, hypothesis = mark_errors(self.score.alignments[name], letters)
        figures = f"{errors.error_rate:.0f}% {'character' if letters else escape(self.score.unit)} error"
        place = escape(locate(utterance) if utterance else name)
        return (
            f'<div class="sentence"><p class="note">{figures} &middot; <bdi>{place}</bdi></p>'
            f'<dl><dt>Transcript</dt><dd dir="auto">{reference}</dd>'
            f'<dt>Recognised</dt><dd dir="auto">{hypothesis or "<i>nothing</i>"}</dd></dl>'
            f"{_player(utterance, self.rate) if utterance and play else ''}</div>"
        )


def choose_sentences(errors: Mapping[str, ErrorCounts]) -> dict[str, list[str]]:
    """Choose utterances from the two ends and the middle of the order by error rate. Of equals, the longest first."""
    names = [name for name, counts in errors.items() if counts.tokens]
    names.sort(key=lambda name: (-errors[name].error_rate, errors[name].tokens))
    size = min(SHOWN, len(names) // 3)
    if not size:
        return {"All": names}
    middle = (len(names) - size) // 2
    return {"Worst": names[:size], "Typical": names[middle : middle + size], "Best": names[::-1][:size]}


def locate(utterance: Utterance) -> str:
    """Say where to listen: the recording with its folder, and the start of a stretch."""
    file = "/".join(utterance.audio.parts[-2:]).lstrip("/")
    return f"{file} at {utterance.start:.1f} s" if utterance.start or utterance.end else file


def _player(utterance: Utterance, rate: int) -> str:
    try:
        samples = load_utterance(utterance, rate)
    except (InputError, OSError):  # A recording that has moved since must not cost a finished run its results.
        return '<p class="note">No audio: the recording cannot be read any more.</p>'
    played, flac = samples[: MOST_SECONDS_PLAYED * rate], io.BytesIO()
    soundfile.write(flac, played.clamp(-1, 1).numpy(), rate, format="FLAC", subtype="PCM_16")
    cut = f'<p class="note">The first {MOST_SECONDS_PLAYED} seconds.</p>' if len(played) < len(samples) else ""
    return f'<audio controls src="data:audio/flac;base64,{base64.b64encode(flac.getvalue()).decode()}"></audio>{cut}'
