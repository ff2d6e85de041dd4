import numpy as np
import pytest
import soundfile

from asrhybrid.corpora import TIMIT_PHONES, Utterance, check_recording
from asrhybrid.formats.timit_labels import read_timit_phones


def check_utterance(utterance):
    return check_recording([utterance]).problems


def one_second(folder, labels="0 16000 h#", rate=16_000, level=0.1):
    audio, source = folder / "SX1.WAV", folder / "SX1.PHN"
    soundfile.write(audio, np.full(rate, level), rate)
    source.write_text(labels)
    return Utterance("a_sx1", "a", audio, phones=read_timit_phones(source, TIMIT_PHONES), source=source)


@pytest.mark.parametrize("rate", [8000, 16_000, 44_100])
def test_labels_fit_a_resampled_copy_and_may_overrun_a_little(tmp_path, rate):
    assert check_utterance(one_second(tmp_path, "0 16080 h#", rate)) == []


def test_the_first_label_past_the_audio_is_named_by_its_line(tmp_path):
    (problem,) = check_utterance(one_second(tmp_path, "0 8000 h#\n\n8000 24000 ow\n24000 32000 h#"))
    assert (problem.kind, problem.file.name, problem.line) == ("conflict", "SX1.PHN", 3)
    assert "'ow' ends at 1.50 s, but SX1.WAV lasts 1.00 s" in problem.cause


def test_silent_and_broken_audio_are_reported(tmp_path):
    utterance = one_second(tmp_path, level=0.0)
    assert "every sample is zero" in check_utterance(utterance)[0].cause
    utterance.audio.write_text("broken")
    [problem] = check_utterance(utterance)
    assert (problem.file, "is not audio" in problem.cause) == (utterance.audio, True)
