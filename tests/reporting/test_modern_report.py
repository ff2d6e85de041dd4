import base64
import io
import re
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import soundfile

from asrhybrid.corpora import Corpus, Utterance
from asrhybrid.experiment.vocabulary import LanguageResources
from asrhybrid.features.encoders.speech_encoder import SpeechEncoder
from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.summary import Score
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.vocabulary import OpenVocabulary, Vocabulary
from recipes.modern.settings import Settings
from recipes.modern.tables import add_to_report

TONE = 0.5 * np.sin(np.arange(20 * 16_000) / 9)


@pytest.fixture
def report(tmp_path):
    """Report on a run that was trained on `cat`, with `dog` in dev, and return its page's sections and its notes."""
    audio = tmp_path / "<i>.wav"
    soundfile.write(audio, TONE, 16_000)

    def report(units="letters", vocabulary=OpenVocabulary, put_back=True, encoder=True, lose_audio=False):
        texts = {"train": "cat " * 10, "dev": "dog", "test": "cat dog cow cow"}
        parts = [(Utterance(name, "ann", audio, tuple(text.split())),) for name, text in texts.items()]
        unit = "phone" if units == "labels" else "word"
        dev = replace(Score(unit, {"dev": align_tokens(["dog"], ["dig"])}), before_training_on_it=put_back)
        score = Score(unit, {"test": align_tokens(texts["test"].split(), ["cat", "dog", "cow", "caw"])}, dev=dev)
        sections, notes = [], []
        experiment = SimpleNamespace(
            corpus=Corpus("c", False, *parts),
            systems={"saved": score},
            report=SimpleNamespace(section=sections.append, table=sections.append),
            note=notes.append,
            settings=Mock(
                Settings, text=None, lm=None, lexicon=None, vocabulary="auto", put_back=Mock(everything=False)
            ),
            speech_learnt=lambda utterances: {"a": [[0, 60 * len(utterances)]]},
            hours=lambda utterances: len(utterances) / 60,
        )
        ngrams = SimpleNamespace(ids={"cat": 0})
        search = Mock(StackDecoder, vocabulary=Mock(vocabulary, ngrams=ngrams), models=Mock(names=[0] * 7))
        front_end = Mock(SpeechEncoder if encoder else object, sample_rate=16_000, step=0.02)
        front_end.name, front_end.modules = "maker/encoder", lambda: [front_end]
        lexicon = {word: [Pronunciation(tuple(word.upper()))] for word in ("cat", "dog", "cow", "caw")}
        words = LanguageResources(PronunciationModel.of(lexicon, guess="nothing"), lexicon, ngrams)
        learnt = parts[0] + parts[1] * put_back
        add_to_report(experiment, "saved", Mock(search=search, front_end=front_end), units, words, learnt)
        if lose_audio:
            audio.unlink()
        tables = {section.title: section for section in sections if hasattr(section, "rows")}
        return "".join(section.as_html() for section in sections), tables, " ".join(notes)

    return report


def test_the_figures_are_those_of_the_saved_model(report):
    page, tables, notes = report()
    assert all(fact in notes for fact in ["7 outputs", "is open", "50.0% of the test words", "encoder, maker/encoder"])
    [[_, *rates, description]] = tables["All systems"].rows
    assert rates == pytest.approx([100, 100 / 3, 25, 100 / 15])
    assert "from before" in description
    assert tables["Unknown words"].rows == [("cow", 2, 1)]
    assert tables["Commonest character confusions"].rows == [["o", "a", 1, pytest.approx(100 / 3)]]
    assert all(advice in page for advice in ["text=FILE", "2.0 minutes", "w (0)", "d (1)", "put_back.everything=true"])
    assert not any(text in page for text in ["recipe=pretrained", "c (10)", "<i>"])


@pytest.mark.parametrize("vocabulary", [OpenVocabulary, Vocabulary])
def test_dev_words_are_new_unless_they_are_put_back(report, vocabulary):
    page, _, notes = report(vocabulary=vocabulary, put_back=False, encoder=False)
    assert "75.0% of the test words" in notes
    assert ("is closed" in notes) == (vocabulary is Vocabulary)
    assert "encoder" not in notes
    assert "recipe=pretrained" in page
    assert "from before" not in page


def test_phone_units_give_phone_confusions(report):
    assert report("phones")[1]["Commonest phone confusions"].rows[0][:3] == ["O", "A", 1]
    page, tables, notes = report("labels")
    assert tables["Commonest phone confusions"].rows == [["cow", "caw", 1, 50]]
    assert not any(word in page + notes for word in ["<th>CER", "OOV rate"])


def test_the_audio_is_the_start_of_the_utterance(report):
    [flac] = re.findall(r'data:audio/flac;base64,([^"]+)', report()[0])
    samples, rate = soundfile.read(io.BytesIO(base64.b64decode(flac)))
    np.testing.assert_allclose(samples, TONE[: 15 * rate], atol=1e-4)


def test_a_lost_recording_does_not_stop_the_report(report):
    assert "No audio" in report(lose_audio=True)[0]
