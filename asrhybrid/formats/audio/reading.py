"""Recordings in any common format, recognised by their content."""

import io
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import desphere
import numpy as np
import soundfile
from numpy.typing import NDArray

from asrhybrid.formats.audio.ffmpeg import Track, opened_track, several_tracks_note
from asrhybrid.formats.audio.flac import Recount, recounted
from asrhybrid.formats.audio.headers import (
    Promise,
    SphereHeader,
    ends_early,
    ogg_streams,
    promised_samples,
    read_sphere_header,
    share_missing,
)
from asrhybrid.formats.audio.mp3 import states_its_length
from asrhybrid.formats.audio.sphinx_raw import RAW_RATE, is_sphinx_raw, read_sphinx_raw
from asrhybrid.formats.audio.unfinished import Excerpt, is_chained, is_joined, unpromised_samples
from asrhybrid.formats.opening import opened
from asrhybrid.runtime.errors import InputError

MOST_HOURS = 4
MOST_SAMPLES = 2**31
RATES = range(1_000, 768_001)
# Recorders write the header before their last buffer. A file that lacks more than either of these was cut.
MOST_MISSING_SECONDS = 0.1
MOST_MISSING_SHARE = 0.2

_UNKNOWN_LENGTH = 2**63 - 1  # libsndfile's count of frames for a FLAC that was written to a pipe
_BLOCK_FRAMES = 2**18
# MP4, Matroska, WMA, AMR, AAC
_FFMPEG_SIGNATURE = re.compile(rb"(?s)....ftyp|\x1aE\xdf\xa3|0&\xb2u|#!AMR|\xff[\xf1\xf9]")
_PLAIN_CODINGS = ("PCM_S8", "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")
_COPY_AGAIN = "Copy or download it again."


@dataclass(frozen=True, eq=False)
class Audio:
    """A decoded recording. `samples` is float32 [samples, channels], with full scale at 1; `rate` is in Hz."""

    samples: NDArray[np.float32]
    rate: int

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate


class AudioHeader(NamedTuple):
    rate: int
    channels: int


def read_audio(path: Path) -> Audio:
    """Decode a whole recording. One that is damaged or cut short is refused, never read in part."""
    return Audio(np.concatenate(list(read_audio_blocks(path))), read_audio_header(path).rate)


def read_audio_header(path: Path) -> AudioHeader:
    """A recording's rate and number of channels, without decoding it.

    A recording that says it is beyond the limits, or much longer than its file, is refused.
    """
    with _open_audio(path) as audio:
        return audio.header


def read_audio_blocks(path: Path) -> Iterator[NDArray[np.float32]]:
    """Decode a recording in blocks of [samples, channels]. Damage may come to light only after the last."""
    with _open_audio(path) as (header, blocks, *_):
        frames = 0
        for block in blocks:
            frames += len(block)
            _check_limits(path, frames, header)
            if not np.isfinite([block.min(), block.max()]).all():
                raise InputError("damaged", path, "holds samples that are infinite or not a number", "Export it again.")
            yield block
    if not frames:
        raise InputError("damaged", path, "holds no samples", "Record or export it again.")


def stated_seconds(path: Path) -> float:
    """Roughly how long a recording lasts, by its header alone. It is 0 if that does not say."""
    with _open_audio(path) as audio:
        return audio.stated_seconds


def audio_notes(path: Path) -> Sequence[str]:
    """What the user should know of a recording that is read all the same: a wrong header, or further sound tracks."""
    with _open_audio(path) as audio:
        return audio.notes


class _OpenAudio(NamedTuple):
    """The blocks are decoded only when they are asked for."""

    header: AudioHeader
    blocks: Iterator[NDArray[np.float32]]
    stated_seconds: float
    notes: Sequence[str] = ()


@contextmanager
def _open_audio(path: Path) -> Iterator[_OpenAudio]:
    with opened(path) as file, ExitStack() as stack:
        if not file.peek(1):
            raise InputError("damaged", path, "is empty", _COPY_AGAIN)
        if ends_early(file) and not 0 < share_missing(file) <= MOST_MISSING_SHARE:
            raise _cut_short(path)
        try:
            sphere = read_sphere_header(file)
            promise = sphere.promise if sphere else promised_samples(file)
            if is_sphinx_raw(path):
                header = _check_limits(path, path.stat().st_size // 2, AudioHeader(RAW_RATE, 1))
                yield _OpenAudio(header, _raw_blocks(path, file), path.stat().st_size / 2 / RAW_RATE)
            elif sphere and sphere.shortened:
                header = _check_limits(path, sphere.frames or 0, AudioHeader(sphere.rate, sphere.channels))
                yield _OpenAudio(header, _shortened_blocks(path, file, sphere), (sphere.frames or 0) / header.rate)
            elif promise and (places := unpromised_samples(file, promise)):
                yield _unfinished(path, file, promise, places, stack)
            elif recount := recounted(file):
                yield _undercounted(path, file, recount, stack)
            elif isinstance(source := stack.enter_context(_reader_of(path, file)), Track):
                header = _check_limits(path, 0, AudioHeader(source.rate, source.channels))
                yield _OpenAudio(header, source.blocks(), source.stated_seconds, source.notes)
            else:
                # libsndfile goes by a SPHERE file's size, and would take padding for samples.
                frames = (sphere and sphere.frames) or (None if source.frames == _UNKNOWN_LENGTH else source.frames)
                header = _check_limits(path, frames or 0, AudioHeader(source.samplerate, source.channels))
                blocks = _stream_blocks(path, file, source, frames)
                yield _OpenAudio(header, blocks, (frames or 0) / header.rate, _notes(path, file, source))
        except soundfile.LibsndfileError as error:
            raise InputError("damaged", path, f"is damaged or cut short ({_cause(error)})", _COPY_AGAIN) from error


def _reader_of(path: Path, file: BinaryIO) -> AbstractContextManager["_Stream | Track"]:
    """libsndfile reads all that it opens, and FFmpeg the rest. A file that fails later gets no second reader."""
    file.seek(0)
    # Under the name `.mp3`, libsndfile would search any of these for MP3 frames.
    if _FFMPEG_SIGNATURE.match(file.read(8)):
        unknown = InputError("damaged", path, "is damaged or cut short: it does not open", _COPY_AGAIN)
        return opened_track(path, file, unknown)
    try:
        return _open_stream(path, None)
    except InputError as refusal:
        if ends_early(file):
            raise _cut_short(path) from refusal
        return opened_track(path, file, refusal)


def _unfinished(path: Path, file: BinaryIO, promise: Promise, places: range, stack: ExitStack) -> _OpenAudio:
    """Read all the samples at `places` as raw ones, in the coding that the header gives."""
    if is_joined(file, promise):
        raise _joined(path)
    with _open_stream(path, None) as stated:
        if stated.subtype not in _PLAIN_CODINGS:
            remedy = "Mend it with: ffmpeg -ignore_length 1 -i OLD.wav NEW.wav"
            raise InputError("damaged", path, "its header was never finished, and claims less than there is", remedy)
        order = promise.chunks.order if stated.endian == "FILE" else stated.endian
        header = AudioHeader(stated.samplerate, stated.channels)
        stream = stack.enter_context(_Stream(Excerpt(file, places), "r", *header, stated.subtype, order, "RAW"))
    _check_limits(path, stream.frames, header)
    seconds = stream.frames / header.rate
    note = _unfinished_note(path, seconds * (promise.end - promise.start) / len(places), seconds)
    return _OpenAudio(header, _read_blocks(path, stream, stream.frames), seconds, [note])


def _undercounted(path: Path, file: BinaryIO, recount: Recount, stack: ExitStack) -> _OpenAudio:
    stream = stack.enter_context(_Stream(recount.mended))
    header = _check_limits(path, stream.frames, AudioHeader(stream.samplerate, stream.channels))
    seconds = stream.frames / header.rate
    note = _unfinished_note(path, recount.stated / header.rate, seconds)
    return _OpenAudio(header, _stream_blocks(path, file, stream, stream.frames), seconds, [note])


def _unfinished_note(path: Path, claimed: float, seconds: float) -> str:
    return (
        f"{path}: its header was never finished, and claims {claimed:.2f} of {seconds:.2f} s. "
        "All of it is read, but other programs may show only that part."
    )


def _joined(path: Path) -> InputError:
    remedy = "Join the recordings in a sound editor, or keep them apart."
    return InputError("damaged", path, "is several files end to end, and its header tells only of the first", remedy)


def _notes(path: Path, file: BinaryIO, stream: "_Stream") -> list[str]:
    if share := share_missing(file):
        seconds = stream.frames / stream.samplerate * share / (1 - share)
        if seconds > MOST_MISSING_SECONDS:
            raise _cut_short(path)
        milliseconds = max(1, round(1000 * seconds))
        return [f"{path}: its header claims {milliseconds} ms more than there is. What is there is read."]
    return [several_tracks_note(path, count, 1)] if (count := ogg_streams(file)) > 1 else []


def _cut_short(path: Path) -> InputError:
    return InputError("damaged", path, "is cut short: it stops in the middle of its samples", _COPY_AGAIN)


class _Stream(soundfile.SoundFile):
    """Read from start to end. soundfile otherwise seeks after each read, which fails where no length is stated."""

    def seekable(self) -> bool:
        return False


def _open_stream(path: Path, content: BinaryIO | None) -> _Stream:
    advice = "If it is a recording, convert it to WAV or FLAC."
    headerless = InputError("malformed", path, "has no header to give its rate and coding", advice)
    try:
        stream = _Stream(content or (str(path) if os.name == "nt" else os.fsencode(path)))
    except soundfile.LibsndfileError as error:
        raise InputError("malformed", path, f"is not audio in a known format ({_cause(error)})", advice) from error
    except TypeError as error:  # soundfile's answer to the suffix `.raw`
        raise headerless from error
    if stream.format == "RAW":  # libsndfile's guess from a suffix such as `.au`, whatever the content
        stream.close()
        raise headerless
    return stream


def _raw_blocks(path: Path, file: BinaryIO) -> Iterator[NDArray[np.float32]]:
    samples = read_sphinx_raw(path, file)
    for start in range(0, len(samples), _BLOCK_FRAMES):
        yield samples[start : start + _BLOCK_FRAMES]


def _shortened_blocks(path: Path, file: BinaryIO, header: SphereHeader) -> Iterator[NDArray[np.float32]]:
    file.seek(0)
    try:
        content = io.BytesIO(desphere.transcode_bytes(file.read()))
    except desphere.DesphereError as error:
        raise InputError("damaged", path, f"its shorten compression cannot be undone ({error})", _COPY_AGAIN) from error
    with _open_stream(path, content) as stream:
        yield from _read_blocks(path, stream, header.frames)


def _stream_blocks(path: Path, file: BinaryIO, stream: _Stream, frames: int | None) -> Iterator[NDArray[np.float32]]:
    if is_chained(file):
        raise _joined(path)
    # libsndfile would stop at its estimate of such a file's length, and lose the rest.
    if stream.subtype == "MPEG_LAYER_III" and not states_its_length(file):
        with opened_track(path, file, _cut_short(path)) as track:
            yield from track.blocks()
    else:
        yield from _read_blocks(path, stream, frames)


def _read_blocks(path: Path, stream: _Stream, frames: int | None) -> Iterator[NDArray[np.float32]]:
    """Exactly `frames`, or else to the end."""
    done, most = 0, _UNKNOWN_LENGTH if frames is None else frames
    while len(block := stream.read(min(_BLOCK_FRAMES, most - done), dtype="float32", always_2d=True)):
        done += len(block)
        yield block
    if frames is not None and done < frames:
        raise InputError("damaged", path, f"is cut short: it has {done:,} of {frames:,} samples", _COPY_AGAIN)


def _check_limits(path: Path, frames: int, header: AudioHeader) -> AudioHeader:
    rate, channels = header
    if rate not in RATES:
        cause = f"its rate of {rate} Hz is outside {RATES[0]:,} to {RATES[-1]:,} Hz"
        raise InputError("limit", path, cause, "Export it again.")
    if frames > MOST_HOURS * 3600 * rate:
        raise InputError("limit", path, f"lasts longer than the limit of {MOST_HOURS} hours", "Split it into parts.")
    if frames * channels > MOST_SAMPLES:
        raise InputError("limit", path, f"has more than {MOST_SAMPLES:,} samples in all", "Split it, or mix it down.")
    return header


def _cause(error: soundfile.LibsndfileError) -> str:
    return error.error_string.removeprefix("Error : ").rstrip(". ")
