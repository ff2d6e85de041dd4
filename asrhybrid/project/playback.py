"""Recordings as a browser can play them: decoded once, and then served as peaks and as short WAV files."""

import io
import os
import threading
import wave
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats.audio.reading import read_audio_blocks, read_audio_header, stated_seconds
from asrhybrid.project.folder import Folder, short_digest, stamp_of
from asrhybrid.runtime.errors import InputError, system_faults
from asrhybrid.runtime.files import write_atomically

RATE = 24_000
PEAKS_A_SECOND = 200
MOST_CLIP_SECONDS = 600
MOST_BYTES = 4 * 2**30  # of decoded sound are kept; the least recently opened goes first

_HOP = RATE // PEAKS_A_SECOND
_CANCELLED_POWER = 0.05  # of the loudest channel's is left of channels that are wired against each other


class Playback:
    """The decoded copies of a project's recordings: 16-bit mono samples, and a byte for each peak."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self._pool = folder, ThreadPoolExecutor(2)
        self._decoding: dict[Path, Future[None]] = {}
        self._shares: dict[Path, float] = {}
        self._lock, self._closed = threading.Lock(), False

    def prepare(self, audio: Path, patience: float | None = 0.5) -> dict[str, Any]:
        """Start decoding unless that is done, and wait a little. Tell whether it is `ready`, or how far it has come."""
        samples, peaks = self._files(audio)
        if not (samples.exists() and peaks.exists()):
            with self._lock:
                if samples not in self._decoding:
                    self._decoding[samples] = self._pool.submit(self._decode, audio, samples, peaks)
                decoding = self._decoding[samples]
            try:
                decoding.result(patience)
            except TimeoutError:
                return {"ready": False, "share": self._shares.get(samples, 0.0)}
            finally:
                if decoding.done():
                    self._decoding.pop(samples, None)
        with suppress(OSError):
            os.utime(samples)
        return {"ready": True, "seconds": samples.stat().st_size / 2 / RATE, "rate": PEAKS_A_SECOND}

    def peaks(self, audio: Path) -> bytes:
        """The square root of each hop's largest sample, from 0 to 255, so that quiet recordings keep their shape."""
        self.prepare(audio, None)
        return self._files(audio)[1].read_bytes()

    def clip(self, audio: Path, start: int, end: int) -> bytes:
        """A WAV file of the sound between two times in milliseconds."""
        if not 0 <= start < end <= start + 1000 * MOST_CLIP_SECONDS:
            cause = f"at most {MOST_CLIP_SECONDS // 60} minutes can be played at once"
            raise InputError("limit", audio, cause, "Split the phrase.")
        self.prepare(audio, None)
        with self._files(audio)[0].open("rb") as file, io.BytesIO() as content:
            file.seek(2 * (start * RATE // 1000))
            with wave.open(content, "wb") as clip:
                clip.setparams((1, 2, RATE, 0, "NONE", ""))
                clip.writeframes(file.read(2 * ((end - start) * RATE // 1000)) or bytes(2))
            return content.getvalue()

    def close(self) -> None:
        self._closed = True
        self._pool.shutdown(cancel_futures=True)

    def _files(self, audio: Path) -> tuple[Path, Path]:
        name = short_digest(f"{audio.name} {stamp_of(self.folder.inside(audio))}")
        return self.folder.own("sound", f"{name}.samples"), self.folder.own("sound", f"{name}.peaks")

    @system_faults()
    def _decode(self, audio: Path, samples: Path, peaks: Path) -> None:
        expected, found, rest = RATE * stated_seconds(audio), [], np.zeros(0, np.int16)
        self._make_room(samples.parent, 2 * expected)
        with self.folder.scratch() as scratch:
            with (scratch / "samples").open("wb") as file:
                for block in _resampled(audio):
                    if self._closed:
                        raise InputError("system", audio, "was not opened, as the page has been closed")
                    file.write(block.tobytes())
                    whole, rest = np.split(joined := np.concatenate([rest, block]), [len(joined) // _HOP * _HOP])
                    largest = np.abs(whole.reshape(-1, _HOP).astype(np.float32)).max(axis=1, initial=0)
                    found.append((255 * np.sqrt(largest / 2**15)).astype(np.uint8).tobytes())
                    self._shares[samples] = min(1.0, file.tell() / 2 / expected) if expected else 0.0
            write_atomically(peaks, b"".join(found), durable=False)
            (scratch / "samples").replace(samples)

    def _make_room(self, folder: Path, size: float) -> None:
        with suppress(OSError):
            for old in sorted(folder.glob("*.samples"), key=lambda path: path.stat().st_mtime, reverse=True):
                if (size := size + old.stat().st_size) > MOST_BYTES:
                    old.unlink()
                    old.with_suffix(".peaks").unlink(missing_ok=True)


def _resampled(audio: Path) -> Iterator[NDArray[Any]]:
    import av

    rate, resampler = read_audio_header(audio).rate, av.AudioResampler("s16", "mono", RATE)
    for block in read_audio_blocks(audio):
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(_mono(block))[None], "flt", "mono")
        frame.sample_rate = rate
        yield from (each.to_ndarray()[0] for each in resampler.resample(frame))
    yield from (each.to_ndarray()[0] for each in resampler.resample(None))


def _mono(block: NDArray[np.float32]) -> NDArray[np.float32]:
    if block.shape[1] == 1:
        return block[:, 0]
    channels = np.ascontiguousarray(block.T)
    mean, powers = channels.mean(axis=0), np.square(channels).mean(axis=1)
    is_cancelled = np.square(mean).mean() * len(channels) < _CANCELLED_POWER * powers.max()
    return channels[powers.argmax()] if is_cancelled else mean
