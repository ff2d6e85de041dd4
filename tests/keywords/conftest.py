"""A model that hears exactly what a test writes down, since each frame's level is the number of its column."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from torch import nn

from asrhybrid import Recognizer, register
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import SILENCE, at_word_start
from asrhybrid.language.subwords import estimate_subwords
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.vocabulary import OpenVocabulary

RATE, FRAME, FRAMES_A_LETTER = 16000, 320, 2
KNOWN = ["kan", "pampa", "misi", "kuna", "sumak"]
MODELS = PhoneModels.context_free([each for letter in "aikmnpsu" for each in (letter, at_word_start(letter))], 1)


@register
class Levels(nn.Module):
    sample_rate, step = RATE, FRAME / RATE

    def forward(self, waveform):
        return 64 * waveform[: len(waveform) // FRAME * FRAME].view(-1, FRAME).abs().mean(dim=1, keepdim=True) - 20


@register
class Columns(nn.Module):
    """A level halfway between two columns fits both alike."""

    def __init__(self, sureness):
        super().__init__()
        self.sureness = sureness

    def forward(self, features, lengths=None):
        distances = (features - torch.arange(len(MODELS.names))).abs().clamp(max=1)
        return features if lengths is None else -self.sureness * distances


@pytest.fixture
def save_model(asrhybrid, monkeypatch, tmp_path):
    monkeypatch.setenv("ASRHYBRID_CACHE", str(tmp_path / "cache"))

    def save(name="model", sureness=12.0, lexicon=()):
        dictionary = PronunciationModel(
            [*(f"{word} 1 {' '.join(word)}" for word in KNOWN), *lexicon], guess="letters", word_starts=True
        )
        subwords, ngrams = estimate_subwords([KNOWN], dictionary, 2)
        vocabulary = OpenVocabulary(dictionary, ngrams, sorted(MODELS.shapes.keys() - {SILENCE, "<unk>"}), subwords)
        Recognizer(Levels(), Columns(0), Columns(sureness), StackDecoder(MODELS, vocabulary)).save(name)

    save()
    return save


@pytest.fixture
def say():
    """Writes a recording of a text, with 0.04 s for each letter and each space."""

    def write(name, text):
        pairs = pairwise(f" {text}")
        units = [SILENCE if c == " " else at_word_start(c) if before == " " else c for before, c in pairs]
        levels = np.repeat([(20 + MODELS.names.index(unit)) / 64 for unit in units], FRAME * FRAMES_A_LETTER)
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(name, levels * (-1) ** np.arange(len(levels)), RATE)

    return write
