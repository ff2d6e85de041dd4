"""Transcribing a whole recording into phrases, each of which is one speaker's."""

from collections.abc import Mapping
from pathlib import Path

from asrhybrid.features.pauses import pauses_between
from asrhybrid.features.waveform import load_waveform
from asrhybrid.formats.audio.reading import read_audio_header
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.phrases import Phrase, phrases_of
from asrhybrid.runtime.audio_progress import parts
from asrhybrid.runtime.errors import InputError
from asrhybrid.speakers.embedding import RATE
from asrhybrid.speakers.microphones import without_cross_talk
from asrhybrid.speakers.voices import speakers_by_voice


def numbered(speaker: int) -> str:
    """Name a speaker who is known by voice alone. The name has no space, so that it is the same in every format."""
    return f"Speaker{speaker + 1}"


def phrases_by_voice(recognizer: Recognizer, audio: Path, seconds: float, speakers: int | str | None) -> list[Phrase]:
    """Tell so many `speakers` apart, or with "auto" as many as there are. With None, nobody is named."""
    recognising, pausing, clustering = parts([20, 1, 3 * bool(speakers)])
    with recognising:
        words = recognizer.transcribe(audio).words
    with pausing:
        waveform = load_waveform(audio, RATE)
        pauses = pauses_between(words, waveform, RATE)
    if not speakers:
        return phrases_of(words, seconds, None, pauses)
    with clustering:
        numbers = speakers_by_voice(waveform, words, speakers if isinstance(speakers, int) else None)
    return phrases_of(words, seconds, list(map(numbered, numbers)), pauses)


def phrases_by_microphone(
    recognizer: Recognizer, audio: Path, seconds: float, channels: Mapping[str, int]
) -> list[Phrase]:
    """Transcribe each speaker's own channel, and leave out what it has of the others."""
    rate, count, owners = recognizer.sample_rate, read_audio_header(audio).channels, dict[int, str]()
    for name, channel in channels.items():
        if channel >= count:
            cause = f"has {count} channel(s), and {name} is given channel {channel + 1}"
            raise InputError("conflict", audio, cause, "Correct --channel, or use --speakers in its place.")
        if owners.setdefault(channel, name) != name:
            cause = f"has no tiers that tell {owners[channel]} from {name}, who share channel {channel + 1}"
            raise InputError("ambiguous", audio, cause, "Give each their own channel, or use --speakers.")
    heard, (*shares, rest) = {}, parts([*[10] * len(owners), 1])
    for channel, part in zip(owners, shares, strict=True):
        with part:
            heard[channel] = recognizer.transcribe(load_waveform(audio, rate, channel), sample_rate=rate).words
    phrases = []
    with rest:
        for channel, words in without_cross_talk(audio, heard).items():
            pauses = pauses_between(words, load_waveform(audio, RATE, channel), RATE)
            phrases += phrases_of(words, seconds, [owners[channel]] * len(words), pauses)
    return sorted(phrases, key=lambda phrase: phrase.text.start)
