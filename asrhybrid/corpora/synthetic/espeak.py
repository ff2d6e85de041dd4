"""Speech with phoneme times, from the espeak-ng library.

espeak carries state from one sentence to the next and has no way to reset it. So that the same requests always give
the same samples, `speak` runs this file as a script in a fresh process. It imports nothing from asrhybrid, and so
starts at once.
"""

import ctypes
import pickle
import subprocess
import sys
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

# From espeak's speak_lib.h.
_SYNCHRONOUS_OUTPUT = 2
_REPORT_PHONEMES, _DO_NOT_EXIT = 0x1, 0x8000
_END_OF_EVENTS, _PHONEME_EVENT = 0, 7
_RATE_PARAMETER, _VOLUME_PARAMETER, _PITCH_PARAMETER = 1, 2, 3
_CHARACTER_POSITION = 1
_UTF8_TEXT = 1

_VOLUME = 30  # At the usual 100, the louder voices are at full scale for much of the time.


class Voice(NamedTuple):
    name: str  # a language and a variant, such as `en-us+f2`
    words_per_minute: int
    pitch: int  # 0 to 99


class Speech(NamedTuple):
    pcm: bytes  # 16-bit samples in this machine's byte order
    rate: int
    phonemes: list[tuple[str, int]]  # espeak's name for each, and its first sample


def speak(requests: Sequence[tuple[Voice, str]], library: Path, data: Path) -> Generator[Speech, None, None]:
    """Speak each text in its voice, given the paths of espeak's shared library and data folder."""
    # espeak cuts long paths short, so its data is named from within. -P keeps our neighbours off the module path.
    command = [sys.executable, "-P", __file__, str(library)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=data) as process:
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            pickle.dump([(*voice, text) for voice, text in requests], process.stdin)
            process.stdin.close()
            for _ in requests:
                yield Speech(*pickle.load(process.stdout))
        except (EOFError, BrokenPipeError, pickle.UnpicklingError) as error:
            raise ChildProcessError(f"espeak stopped with status {process.wait()}") from error
        finally:
            process.kill()


class _Event(ctypes.Structure):
    _fields_ = (
        ("type", ctypes.c_int),
        ("message", ctypes.c_uint),
        ("text_position", ctypes.c_int),
        ("text_length", ctypes.c_int),
        ("milliseconds", ctypes.c_int),
        ("sample", ctypes.c_int),
        ("user_data", ctypes.c_void_p),
        ("phoneme", ctypes.c_char * 8),
    )


_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.POINTER(_Event))


class _Synthesiser:
    def __init__(self, library: str) -> None:
        self._espeak = ctypes.CDLL(library)
        self._rate = self._espeak.espeak_Initialize(_SYNCHRONOUS_OUTPUT, 0, b".", _REPORT_PHONEMES | _DO_NOT_EXIT)
        self._espeak.espeak_ng_SetRandSeed(ctypes.c_long(1))  # Breath noise is otherwise seeded by the clock.
        self._callback = _Callback(self._receive)  # Kept here, since espeak holds no Python reference to it.
        self._espeak.espeak_SetSynthCallback(self._callback)
        self._pcm = bytearray()
        self._phonemes: list[tuple[str, int]] = []

    def say(self, voice: str, words_per_minute: int, pitch: int, text: str) -> Speech:
        if self._espeak.espeak_SetVoiceByName(voice.encode()):
            sys.exit(f"espeak has no voice {voice}")
        settings = {_RATE_PARAMETER: words_per_minute, _VOLUME_PARAMETER: _VOLUME, _PITCH_PARAMETER: pitch}
        for parameter, value in settings.items():
            self._espeak.espeak_SetParameter(parameter, value, 0)
        self._pcm, self._phonemes = bytearray(), []
        encoded = text.encode()
        size = ctypes.c_size_t(len(encoded) + 1)
        if self._espeak.espeak_Synth(encoded, size, 0, _CHARACTER_POSITION, 0, _UTF8_TEXT, None, None):
            sys.exit(f"espeak cannot say {text!r}")
        return Speech(bytes(self._pcm), self._rate, self._phonemes)

    def _receive(self, samples: int | None, count: int, events: Any) -> int:
        if samples:
            self._pcm += ctypes.string_at(samples, 2 * count)
        for event in events:
            if event.type == _END_OF_EVENTS:
                break
            if event.type == _PHONEME_EVENT:
                self._phonemes.append((event.phoneme.decode(), event.sample))
        return 0


if __name__ == "__main__":
    _requests = pickle.load(sys.stdin.buffer)
    _synthesiser = _Synthesiser(sys.argv[1])
    for _request in _requests:
        pickle.dump(tuple(_synthesiser.say(*_request)), sys.stdout.buffer)
        sys.stdout.buffer.flush()
