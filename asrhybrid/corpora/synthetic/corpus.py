"""A corpus in many voices with phone labels, spoken offline by espeak, for demonstrations and tests."""

import hashlib
import io
from collections.abc import Sequence
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import numpy as np
import soundfile
from filelock import FileLock
from tqdm import tqdm

from asrhybrid.corpora.layouts.timit_protocol import TIMIT_PHONES
from asrhybrid.corpora.records import Corpus, Utterance
from asrhybrid.corpora.synthetic.espeak import Speech, speak
from asrhybrid.corpora.synthetic.phones import label_phones
from asrhybrid.corpora.synthetic.script import Prompt, write_script
from asrhybrid.corpora.synthetic.texts import TEXT_KINDS
from asrhybrid.formats import normalise_text
from asrhybrid.formats.timit_labels import format_timit_labels, read_timit_phones
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import folder_written_atomically, remove_partial_files

# Raise it whenever the same prompts would give other samples or labels.
_VERSION = 3
_RATE = 16_000
_MARGIN_SECONDS = (0.1, 0.2)
_NOISE_LEVEL = 2e-4  # About 45 dB below the speech. Digital silence has no logarithm, and no microphone gives it.
_NOTE = "This corpus is synthetic: espeak spoke and labelled it. Its error rates say nothing about real speech."


def synthesise(kind: str, cache: Path, speakers: int = 24, utterances: int = 5) -> Corpus:
    """Make a corpus of `speakers` training speakers, and others for dev and test, who each say `utterances` texts.

    It is written below `cache` the first time that it is asked for.
    """
    if kind not in TEXT_KINDS:
        cause = f"There is no synthetic corpus of {kind!r}"
        raise InputError("setting", None, cause, f"Choose from: {', '.join(TEXT_KINDS)}.")
    if speakers < 1 or utterances < 1:
        cause = f"A synthetic corpus needs at least 1 speaker and 1 utterance, not {speakers} and {utterances}"
        raise InputError("setting", None, cause, "Ask for more.")
    library, data, release = _find_espeak()
    prompts = list(write_script(TEXT_KINDS[kind], speakers, utterances))
    key = hashlib.sha256(repr((_VERSION, release, prompts)).encode()).hexdigest()[:12]
    name = f"synthetic-{kind}"
    home = cache / f"{name}-{speakers}x{utterances}-{key}"
    folder = home / "corpus"
    try:
        home.mkdir(parents=True, exist_ok=True)
        with FileLock(home / "lock"):
            if not all(path.is_file() for prompt in prompts for path in _files_of(prompt, folder)):
                remove_partial_files(home)
                _record(prompts, folder, library, data)
    except ChildProcessError as error:
        remedy = "Install espeakng-loader again, or train on a corpus of your own."
        raise InputError("system", None, str(error), remedy) from error
    except OSError as error:
        cause = f"cannot hold the synthetic corpus ({error.strerror})"
        raise InputError("system", cache, cause, "Use another folder.") from error
    train, dev, test = (
        tuple(_read_utterance(prompt, folder) for prompt in prompts if prompt.part == part)
        for part in ("train", "dev", "test")
    )
    return Corpus(name, True, train, dev, test, notes=(_NOTE,))


def _find_espeak() -> tuple[Path, Path, str]:
    """Its library, its data folder and its release."""
    try:
        import espeakng_loader
    except ImportError as error:
        cause = (
            "The synthetic corpus needs espeak, which the `demo` extra installs: run `pip install '.[demo]'` in the "
            "checkout, or `pip install espeakng-loader`"
        )
        raise InputError("system", None, cause, "Or name a corpus of your own with data=FOLDER.") from error
    return Path(espeakng_loader.get_library_path()), Path(espeakng_loader.get_data_path()), version("espeakng-loader")


def _files_of(prompt: Prompt, folder: Path) -> tuple[Path, Path]:
    """The recording and its labels."""
    audio = folder / prompt.part / prompt.speaker / f"{prompt.id}.wav"
    return audio, audio.with_suffix(".phn")


def _record(prompts: Sequence[Prompt], folder: Path, library: Path, data: Path) -> None:
    random = np.random.default_rng(0)
    requests = [(prompt.voice, prompt.text) for prompt in prompts]
    with folder_written_atomically(folder) as partial, closing(speak(requests, library, data)) as spoken:
        progress = tqdm(prompts, desc="synthesising", unit="utterance", leave=False, disable=None)
        for prompt, speech in zip(progress, spoken, strict=True):
            audio, labels = _files_of(prompt, partial)
            margin = round(random.uniform(*_MARGIN_SECONDS) * _RATE)
            audio.parent.mkdir(parents=True, exist_ok=True)
            audio.write_bytes(_as_wav(speech, margin, random))
            labels.write_bytes(format_timit_labels(label_phones(speech, margin / _RATE)).encode())


def _as_wav(speech: Speech, margin: int, random: np.random.Generator) -> bytes:
    """The speech at our rate, between `margin` samples of silence, over faint noise."""
    from scipy.signal import resample_poly  # It takes a second to import, and a cached corpus does without.

    samples = np.pad(resample_poly(np.frombuffer(speech.pcm, dtype=np.int16) / 2**15, _RATE, speech.rate), margin)
    samples += random.normal(scale=_NOISE_LEVEL, size=len(samples))
    wav = io.BytesIO()
    soundfile.write(wav, samples, _RATE, format="WAV", subtype="PCM_16")
    return wav.getvalue()


def _read_utterance(prompt: Prompt, folder: Path) -> Utterance:
    audio, labels = _files_of(prompt, folder)
    words = normalise_text(prompt.text)
    phones = read_timit_phones(labels, TIMIT_PHONES)
    return Utterance(prompt.id, prompt.speaker, audio, words, phones, labels, text=prompt.text)
