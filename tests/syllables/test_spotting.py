import numpy as np
import pytest
import torch

from asrhybrid.formats import Segment
from asrhybrid.graphs.segmentation import Span
from asrhybrid.syllables.check import thresholds_from
from asrhybrid.syllables.energy_peaks import energy_peaks
from asrhybrid.syllables.models import SyllableModels
from asrhybrid.syllables.search import SyllableSearch
from asrhybrid.syllables.spotter import VowelSpotter, centre, match_spotted
from asrhybrid.syllables.vowel_hmms import VowelHMMs

SAID = [
    Span("<sil>", 0, 8),
    Span("a", 8, 20),
    Span("o", 20, 32),
    Span("s", 32, 44),
    Span("a", 44, 56),
    Span("<sil>", 56, 70),
]
HMMS = VowelHMMs(["a", "o"], ["<sil>", "s"])
HMMS.count(HMMS.states_of(SAID))


def spotter_scores(vowels, hmm_sureness):
    """The MLP marks `vowels`, the HMMs hear what was said, and the energy is flat."""
    first = torch.zeros(70, 3)
    first[:, 2] = -5
    for frames in vowels:
        first[frames, 2] = 5
    return torch.cat([first, hmm_sureness * torch.eye(HMMS.size)[HMMS.states_of(SAID)]], dim=1)


def test_the_median_removes_a_lone_frame_and_stage_2_parts_a_run_that_is_too_long():
    scores = spotter_scores([[2], range(9, 31), range(46, 54)], hmm_sureness=30)
    first = VowelSpotter(HMMS, stages=1, longest=14).spot(scores)
    assert [centre(vowel) for vowel in first.vowels] == [20, 50]
    assert [(20 in region, 50 in region) for region in first.doubtful] == [(True, False)]
    second = VowelSpotter(HMMS, stages=2, longest=14, hmm_share=0.9).spot(scores)
    assert ([centre(vowel) for vowel in second.vowels], second.doubtful) == ([14, 26, 50], [])


def test_what_no_stage_can_settle_is_marked_doubtful():
    spotting = VowelSpotter(HMMS, longest=14, tolerance=1e-6, hmm_share=0.1).spot(
        spotter_scores([range(9, 31)], hmm_sureness=0)
    )
    assert any(20 in region for region in spotting.doubtful)


def test_energy_peaks_reject_ripples_and_strong_consonants():
    frames = np.arange(100)
    energy = (
        sum(height * np.exp(-(((frames - at) / 4) ** 2)) for at, height in [(20, 2), (50, 2), (59, 1.5), (80, 2)]) - 0.5
    )
    tilt = np.where(frames > 70, -2.0, 1.0)
    assert [centre(peak) for peak in energy_peaks(energy, tilt, ripple=0.3, least_tilt=-0.5)] == [20, 50]
    assert len(energy_peaks(energy, tilt, ripple=0.01, least_tilt=-3)) == 4


def test_a_vowel_can_be_claimed_once():
    assert match_spotted([Segment("a", 1, 2), Segment("a", 2, 3), Segment("a", 5, 6)], [1.2, 1.8, 2.0, 4.0]) == (2, 2)


def test_equation_10():
    assert thresholds_from([("s_a", 0.9), ("s_a", 0.5), ("o", 0.7)])["s_a"] == pytest.approx((1 - 0.2) * 0.5)


def test_the_check_finds_a_missed_vowel_and_joins_across_a_false_one():
    models = SyllableModels(["s"], ["a", "o"], [], [])
    models.log_weights.data = -3.0 * torch.tensor([begins for _, _, begins in models.arcs])
    said = [label for label, start, end in SAID for _ in range(start, end)]
    match = torch.tensor([[0.0 if sound.phone == phone else -4.0 for sound in models.sounds] for phone in said])
    scores = torch.cat([spotter_scores([range(10, 18), range(35, 41), range(46, 54)], 0), match], dim=1)[None]
    spotter, lengths = VowelSpotter(HMMS, stages=1), torch.tensor([70])

    def heard(**check):
        return SyllableSearch(spotter, models, 0.013, **check).decode(scores, lengths)[0]

    assert heard().words[1].end >= 38  # forced to hear a vowel in the middle of the s
    assert heard(thresholds={"": 0.5}) == heard()  # nothing is in doubt
    checked = heard(thresholds={"": 0.5}, everywhere=True)
    assert checked.words == [("a", 8, 20), ("o", 20, 32), ("s_a", 32, 56)]
    assert SyllableSearch(spotter, models, 0.013).align(scores, lengths, [checked.labels]) == [checked]
