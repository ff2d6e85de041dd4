"""The papers' own corpora, as made-up miniatures in their layouts."""

import json
import re
import shutil
from pathlib import Path

import pytest
import torch

import asrhybrid
from asrhybrid.corpora import Corpus, Utterance
from recipes.abbot_wsj.tables import slowed
from recipes.digits_fb_targets.numbers import digit_strings


def calls(count):
    """Each caller says two strings of digits, one that is too long, and a house number."""
    texts = ["oh five", "nine", "one " * 7, "twenty one"]
    said = [Utterance(f"nu{n}_{text}", f"nu{n}", Path(), tuple(text.split())) for n in range(count) for text in texts]
    return Corpus("numbers", False, tuple(said[8:]), tuple(said[:4]), tuple(said[4:8]))


@pytest.mark.parametrize(("callers", "sizes"), [(3000, [2090, 500, 1600]), (419, [418, 100, 320])])
def test_the_digits_of_ogi_numbers_are_divided_to_the_papers_sizes_by_caller(callers, sizes):
    corpus = digit_strings(calls(callers))
    parts = [corpus.train, corpus.dev, corpus.test]
    assert list(map(len, parts)) == sizes
    assert {utterance.words for utterance in corpus.utterances()} == {("oh", "five"), ("nine",)}
    assert sum(len({utterance.speaker for utterance in part}) for part in parts) == sum(sizes) / 2
    assert len({utterance.speaker for utterance in corpus.utterances()}) == sum(sizes) / 2


def test_a_corpus_with_too_few_digits_is_refused():
    with pytest.raises(asrhybrid.InputError) as refusal:
        digit_strings(calls(2))
    assert refusal.value.faults[0].place == "subset=digits"


WSJ_SETS = {  # each with its list, its folder and its speakers
    "si84": ("wsj0/doc/indices/train/tr_s_wv1.ndx", "wsj0/si_tr_s", ["011", "20a", "40p"]),
    "si200": ("wsj1/doc/indices/si_tr_s.ndx", "wsj1/si_tr_s", ["460", "4a1"]),
    "dev": ("wsj1/doc/indices/h1_p0.ndx", "wsj1/si_dt_20", ["4k0"]),
    "20keval92": ("wsj0/doc/indices/test/nvp/si_et_20.ndx", "wsj0/si_et_20", ["440"]),
    "h1eval93": ("wsj1/doc/indices/wsj1/eval/h1_p0.ndx", "wsj1/si_et_h1", ["4oa"]),
    "s5dev93": ("unlisted.txt", "wsj1/si_dt_s5", ["4k1"]),
    "s6dev93": ("unlisted.txt", "wsj1/si_dt_s6", ["4o2"]),
}
ABBOT = {
    "paper": True,
    "device": "cpu",
    "train.epochs": 3,
    "optimizer.lr": 0.01,
    "rounds": 0,
    "network.state_units": 16,
}
ABBOT |= {"talkers.clusters": 2, "talkers.alphas": [1], "tune_each_row": False, "deactivations": []}
ABBOT |= {"train.least_batches": 10, "decoder.tune.scale": [0.3], "decoder.tune.penalty": [0]}
ABBOT |= {"flat_start": "gaussians", "device": "cpu", "gmm": None}


@pytest.fixture
def wsj(demo, tmp_path):
    """Synthetic digits in WSJ's layout, with three utterances from each speaker."""
    speech = iter(demo("digits", 8, 4).utterances() * 2)
    for index, folder, speakers in WSJ_SETS.values():
        listed = []
        for who in speakers:
            (home := tmp_path / "wsj" / folder / who).mkdir(parents=True)
            said = {f"{who}c020{number}": next(speech) for number in (1, 2, 3)}
            for name, utterance in said.items():
                shutil.copyfile(utterance.audio, home / f"{name}.wav")
            (home / f"{who}c0200.dot").write_text("".join(f"{' '.join(u.words)} ({n})\n" for n, u in said.items()))
            listed += [f"11_1_1:{folder}/{who}/{name}.wv1\n" for name in said]
        (tmp_path / "wsj" / index).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "wsj" / index).write_text("".join(listed))
    return tmp_path / "wsj"


@pytest.mark.parametrize(("subset", "utterances", "tables"), [("si84", 9, ["1", "3"]), (None, 15, ["2"])])
def test_one_command_gives_abbots_tables_with_the_spokes_own_language_model(wsj, subset, utterances, tables):
    def spoke_words(text):
        (wsj.parent / "spoke.txt").write_text(text)
        run = asrhybrid.train(
            wsj, wsj.parent / "run", "abbot_wsj", ABBOT, subset=subset, spoke_lm=wsj.parent / "spoke.txt"
        )
        lines = [line for file in run.folder.glob("decode/*_s?dev93.hyp.trn") for line in file.read_text().splitlines()]
        return {word for line in lines for word in line.split()[:-1]}

    assert spoke_words("one\none one\n") == {"one"}
    results = json.loads((wsj.parent / "run/results.json").read_text())
    assert results["corpus"]["utterances"] == {"train": utterances, "dev": 3, "test": 3}
    rows = ["linear_merge", "log_merge", "cluster_merge", "min_duration", "deletion_penalty", *["si84"] * (not subset)]
    assert {f"{row}_{test}" for row in rows for test in ("s5dev93", "s6dev93", "h1eval93")} < results["systems"].keys()
    page = (wsj.parent / "run/report.html").read_text()
    assert (re.findall(r"<h2>Table (\d):", page), "Figure 2" in page) == (tables, True)
    if subset:
        assert spoke_words("two\ntwo two\n") == {"two"}


def test_the_half_rate_input_has_the_mean_between_each_two_frames():
    assert slowed(torch.tensor([[0.0, 4], [2, 0], [3, 2]]), 2).tolist() == [[0, 4], [1, 2], [2, 0], [2.5, 1], [3, 2]]
