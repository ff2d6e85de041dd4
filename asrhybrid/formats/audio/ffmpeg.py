"""The sound of videos, phone recordings and whatever else libsndfile does not read whole, by FFmpeg's libraries."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats.audio.headers import container_is_broken
from asrhybrid.formats.audio.mp3 import DECODER_DELAY
from asrhybrid.runtime.errors import InputError

if TYPE_CHECKING:
    from av import AudioFrame
    from av.container import InputContainer

# Only containers that hold their own sound. Playlists such as hls, dash and concat would open other files or addresses.
_DEMUXERS = (
    "aac,ac3,act,aiff,amr,amrnb,amrwb,ape,asf,au,avi,caf,dsf,dss,dts,dtshd,dv,eac3,flv,iff,ilbc,loas,matroska,mlp,mmf,"
    "mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nsp,nut,ogg,oma,qcp,rm,shn,sox,tak,truehd,tta,voc,w64,wav,wtv,wv,xwma"
)
_SELF_CONTAINED = {"format_whitelist": _DEMUXERS, "protocol_whitelist": "none"}
_STATE_THEIR_LENGTH = ("ape", "caf", "mov", "tak", "tta", "wv")  # For others it is estimated, or is the video's.
_HAVE_A_TIMELINE = ("matroska", "mov")  # It starts at 0, and may have pauses. Others carry a running clock.

_MOST_JITTER_SECONDS = 0.1  # Browsers stamp packets by the wall clock. FFmpeg's own resampler allows as much.
_MOST_DRIFT_SECONDS = 0.5
_MOST_LEAD_SECONDS = 60  # A timeline that starts later was cut from a longer one, and players start where it does.
_BLOCK_FRAMES = 2**18
_EXPORT = "Copy or download it again, or export its sound as WAV."


class Track:
    """The audio track of an open container that a player would play. `notes` tell of the other audio tracks."""

    def __init__(self, path: Path, file: BinaryIO, container: "InputContainer") -> None:
        self._path, self._file, self._container = path, file, container
        self._format = container.format.name.partition(",")[0]
        if not (tracks := container.streams.audio):
            remedy = "Use the recording that has the sound, or remove this file."
            raise InputError("unusable", path, "has no sound track", remedy)
        if not (decodable := [track for track in tracks if track.codec_context is not None]):
            cause = "its sound is in a coding that FFmpeg cannot decode"
            raise InputError("unusable", path, cause, "Export it as WAV.")
        self._stream = max(decodable, key=lambda track: bool(track.disposition & track.disposition.default))
        self._is_mp3 = self._format in ("mp3", "wav") and self._stream.name in ("mp3", "mp3float")
        self.notes = [several_tracks_note(path, len(tracks), tracks.index(self._stream) + 1)] * (len(tracks) > 1)
        # Only a decoded frame is sure: the header of HE-AAC may give half the rate, and one channel for two.
        frames = self._decoded()
        if (first := next(frames, None)) is None:
            raise InputError("damaged", path, "holds no samples, or only refers to another file", _EXPORT)
        self._frames = chain([first], frames)
        self.rate, self.channels = first.sample_rate, first.layout.nb_channels
        self.stated_seconds = (container.duration or 0) / 1e6

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        """Decode blocks of [samples, channels], timed as a player shows them. Damage may show only after the last."""
        pieces: list[NDArray[np.float32]] = []
        given, done = 0, 0
        for piece in self._on_the_timeline():
            if done - given >= _BLOCK_FRAMES:
                yield np.concatenate(pieces)
                pieces, given = [], done
            pieces.append(piece)
            done += len(piece)
        if container_is_broken(self._file, self._format):
            raise InputError("damaged", self._path, "is damaged or cut short: a part of it is incomplete", _EXPORT)
        if stated := self._stated_frames():
            if stated - done > _MOST_DRIFT_SECONDS * self.rate:
                lengths = f"{done / self.rate:.2f} of {stated / self.rate:.2f} s"
                raise InputError("damaged", self._path, f"is cut short: it has {lengths}", _EXPORT)
            if pieces and 0 < done - stated < len(pieces[-1]):  # The encoder filled up its last frame.
                pieces[-1] = pieces[-1][: stated - done]
        if pieces:
            yield np.concatenate(pieces)

    def _decoded(self) -> Iterator["AudioFrame"]:
        import av

        self._stream.codec_context.options = {"err_detect": "crccheck+explode"}  # else damage is concealed
        failure = None
        for packet in self._container.demux(self._stream):
            if packet.is_corrupt:
                raise InputError("damaged", self._path, "is damaged or cut short: a packet is incomplete", _EXPORT)
            try:
                frames = self._stream.decode(packet)
            except av.InvalidDataError as error:
                if not self._is_mp3:
                    raise
                # An MP3 may end in padding or lyrics, and has a tag wherever two files were joined.
                frames, failure = [], failure if bytes(packet).startswith((b"ID3", b"TAG")) else error
            if frames and failure:
                raise failure
            yield from frames

    def _on_the_timeline(self) -> Iterator[NDArray[np.float32]]:
        """Each frame's samples, with silence where the sound starts after the picture or pauses."""
        import av

        to_floats = av.AudioResampler(format="flt")
        origin, done = self._origin(), 0
        for frame in self._frames:
            if (frame.sample_rate, frame.layout.nb_channels) != (self.rate, self.channels):
                cause = f"its rate or channels change at {done / self.rate:.2f} s"
                raise InputError("damaged", self._path, cause, _EXPORT)
            late = 0 if frame.time is None else round((frame.time - origin) * self.rate) - done
            late = self._correction(late, done) if done else late
            for start in range(0, late, _BLOCK_FRAMES):
                yield np.zeros((min(_BLOCK_FRAMES, late - start), self.channels), np.float32)
            (floats,) = to_floats.resample(frame)
            samples = np.asarray(floats.to_ndarray(), np.float32).reshape(-1, self.channels)[max(0, -late) :]
            done += max(0, late) + len(samples)
            if len(samples):
                yield samples

    def _correction(self, late: int, done: int) -> int:
        """How many samples to add, or if negative to drop, before a frame stamped `late` samples after `done`."""
        seconds = late / self.rate
        if abs(seconds) > _MOST_DRIFT_SECONDS and not (late > 0 and self._format in _HAVE_A_TIMELINE):
            jump = f"its clock jumps by {seconds:+.2f} s at {done / self.rate:.2f} s"
            raise InputError("damaged", self._path, f"is damaged, or joined from several files: {jump}", _EXPORT)
        return late if abs(seconds) > _MOST_JITTER_SECONDS else 0

    def _origin(self) -> float:
        """The stamp that a player shows as 0:00, in seconds."""
        if self._is_mp3 and not self._stream.start_time:
            return DECODER_DELAY / self.rate
        start = (self._container.start_time or 0) / 1e6
        return 0.0 if self._format in _HAVE_A_TIMELINE and start < _MOST_LEAD_SECONDS else start

    def _stated_frames(self) -> int | None:
        stream = self._stream
        if self._format not in _STATE_THEIR_LENGTH or not (stream.duration and stream.time_base):
            return None
        end = float(((stream.start_time or 0) + stream.duration) * stream.time_base)
        return round((end - self._origin()) * self.rate)


@contextmanager
def opened_track(path: Path, file: BinaryIO, unknown: InputError) -> Iterator[Track]:
    """Open the sound in `file`, and nothing else. `unknown` is raised if it is in none of FFmpeg's containers."""
    import av  # late, since most corpora do without it

    file.seek(0)
    # PyAV 18 refuses tags that are not UTF-8 unless it is told otherwise. Later ones take them, and lack the option.
    lenient: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
    try:
        container = av.open(file, "r", container_options=_SELF_CONTAINED, **lenient)
    except (av.FFmpegError, OSError) as error:
        raise unknown from error
    try:
        with container:
            yield Track(path, file, container)
    # PyAV raises the last two when a damaged packet brings a new stream or a new sample format.
    except (av.FFmpegError, IndexError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError("damaged", path, f"is damaged or cut short ({cause})", _EXPORT) from error


def several_tracks_note(path: Path, count: int, chosen: int) -> str:
    return (
        f"{path}: has {count} tracks, and only sound track {chosen} is read. If the speech is in another, export that "
        "as WAV."
    )
