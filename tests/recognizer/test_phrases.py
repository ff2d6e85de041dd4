from itertools import accumulate, pairwise

import torch
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.features.pauses import pauses_between
from asrhybrid.features.waveform import load_waveform
from asrhybrid.formats import Segment
from asrhybrid.recognizer.phrases import SENTENCE_PAUSE, phrases_of, subtitles_of


@given(st.lists(st.tuples(st.integers(1, 30), st.sampled_from([0, 0, 0, 0, 0.1, 0.2, 2])), max_size=80))
def test_phrases_and_subtitles_are_short_keep_every_word_and_do_not_overlap(shapes):
    words, time = [], 0.0
    for letters, pause in shapes:
        words.append(Segment("a" * letters, time + pause, time := time + pause + letters / 16))
    subtitles = subtitles_of([words], time)
    for pieces, most_seconds in (([phrase.text for phrase in phrases_of(words, time)], 12.3), (subtitles, 7.3)):
        assert [word for piece in pieces for word in piece.label.split()] == [word.label for word in words]
        assert all(before.end <= after.start for before, after in pairwise(pieces))
        assert all(0 < piece.end - piece.start <= most_seconds + 1e-6 for piece in pieces)
    assert all(cue.label.count("\n") <= 1 and max(map(len, cue.label.split("\n"))) <= 42 for cue in subtitles)


def test_a_long_phrase_is_cut_at_its_longest_pause():
    words = [Segment("a", 1, 5), Segment("b", 5.3, 9), Segment("c", 9, 15), Segment("d", 16, 17)]
    texts = [phrase.text for phrase in phrases_of(words, 17)]
    assert texts == [Segment("a", 0.85, 5.15), Segment("b c", 5.15, 15.15), Segment("d", 15.85, 17)]


def test_a_phrase_ends_at_a_change_of_speaker_and_at_a_pause_that_its_words_have_taken_in(shared):
    clips = [load_waveform(shared / f"corpora/kichwa/audio/chapter17/{number}.opus", 16000) for number in range(11, 31)]
    ends = list(accumulate(len(clip) / 16000 for clip in clips))
    words = [Segment(str(n), start, end) for n, (start, end) in enumerate(pairwise([0, *ends]))]
    pauses = pauses_between(words, torch.cat(clips), 16000)
    assert len(phrases_of(words, ends[-1], None, pauses)) >= 18
    assert max(pauses_between(words, torch.zeros(round(16000 * ends[-1])), 16000)) < SENTENCE_PAUSE

    words = [Segment(label, start, start + 1) for start, label in enumerate("abc")]
    found = [(phrase.text, phrase.speaker) for phrase in phrases_of(words, 3, "xxy")]
    assert found == [(Segment("a b", 0, 2), "x"), (Segment("c", 2, 3), "y")]
