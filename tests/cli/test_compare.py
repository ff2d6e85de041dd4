import json
from pathlib import Path

import pytest
import yaml
from scipy import stats

from asrhybrid import InputError, compare


def store(folder, errors, words=40, **settings):
    """A run of one-word utterances. `errors` has, for each row, the numbers of those that it gets wrong."""
    Path(folder, "decode").mkdir(parents=True)
    rows = {}
    for row, wrong in errors.items():
        for side, word in [("ref", "yes"), ("hyp", "no")]:
            lines = [f"{word if number in wrong else 'yes'} (s_{number})\n" for number in range(words)]
            Path(folder, f"decode/{row}.{side}.trn").write_text("".join(lines))
        rate = 100 * len(wrong) / words
        rows[row] = {"unit": "word", "sub": len(wrong), "del": 0, "ins": 0, "error_rate": rate}
        rows[row]["dev"] = {"error_rate": rate + 1}
    results = {"format_version": 1, "corpus": {"synthetic": False}, "headline": next(iter(errors)), "systems": rows}
    Path(folder, "results.json").write_text(json.dumps(results))
    Path(folder, "config.yaml").write_text(yaml.safe_dump({"module": "m", "out": folder, "seed": 0} | settings))


def test_seeds_are_pooled_and_paired_as_scipy_has_it(asrhybrid):
    small, large = [30, 28, 33], [10, 12, 9]
    for seed in range(3):
        for width, errors in [(1, small), (2, large)]:
            store(f"sweep/{width}.{seed}", {"net": range(errors[seed])}, seed=seed, network={"width": width})
    found = json.loads(asrhybrid("compare", "sweep", "--json").out)
    assert [system["settings"] for system in found["systems"]] == [{"network.width": 1}, {"network.width": 2}]
    small, large = ([2.5 * count for count in errors] for errors in (small, large))
    assert found["systems"][0]["test"]["interval"] == pytest.approx(stats.ttest_1samp(small, 0).confidence_interval())
    assert found["systems"][0]["dev"]["mean"] == pytest.approx(sum(small) / 3 + 1)
    [test] = found["tests"]
    assert test["difference"]["interval"] == pytest.approx(stats.ttest_rel(large, small).confidence_interval())
    assert (test["verdict"], test["shared_errors"]) == ("better", pytest.approx(100 * 31 / 91))
    assert "network.width" in asrhybrid("compare", "sweep").out


def test_rows_are_compared_within_runs_and_a_small_gap_decides_nothing(asrhybrid):
    store("run", {"hard": range(5), "soft": range(1, 7)})
    [test] = json.loads(asrhybrid("compare", "run", "--rows=hard,soft", "--json").out)["tests"]
    assert (test["difference"]["mean"], test["difference"]["interval"], test["verdict"]) == (2.5, None, "undecided")
    assert "Choose from: hard, soft" in asrhybrid("compare", "run", "--rows=hard,firm").err


def test_other_test_sets_get_no_paired_test_and_faulty_runs_are_named(asrhybrid):
    store("a", {"net": [1]}, data="one")
    store("b", {"net": [1]}, words=30, data="other")
    store("unfinished", {"net": [1]})
    Path("unfinished/results.json").unlink()
    run = asrhybrid("compare", "a", "b", "unfinished", "nowhere")
    assert (run.status, "different test sets" in run.out) == (1, True)
    faults = compare(["a", "b", "unfinished", "nowhere"]).problems
    assert [(fault.kind, fault.file) for fault in faults] == [
        ("missing", Path("unfinished")),
        ("missing", Path("nowhere")),
    ]
    assert run.err.splitlines() == [f"error: {fault}" for fault in faults]
    assert asrhybrid("compare", "nowhere").status == 2
    store("c", {"net": [1]}, data="one", seed=0)
    Path("c/decode/net.hyp.trn").write_text("")
    with pytest.raises(InputError) as raised:
        compare(["a", "c"])
    assert [(fault.kind, fault.file) for fault in raised.value.faults] == [("damaged", Path("c/decode"))]


def test_a_sweep_is_named_by_what_varies_and_ends_with_the_comparison(asrhybrid, tiny_run):
    run = asrhybrid("train", "-m", *tiny_run, "train.epochs=1", "paper=false,true", "seed=0,1")
    assert run.status == 0, run.err
    [sweep] = Path("outputs").glob("*/")
    jobs = [f"paper={paper},seed={seed}" for paper in ("false", "true") for seed in (0, 1)]
    assert sorted(path.name for path in sweep.iterdir()) == jobs
    assert run.out.endswith(asrhybrid("compare", sweep).out)
    assert "2 less 1" in run.out


def test_runs_of_edited_code_are_not_taken_for_seeds_and_numbers_sort_by_value(asrhybrid):
    for folder, seed, code in [("sweep/n=96", 0, "old"), ("sweep/n=192", 1, "new")]:
        store(folder, {"net": [1]}, seed=seed)
        Path(folder, "checkpoints").mkdir()
        Path(folder, "checkpoints/run.json").write_text(json.dumps({"sources": {"my_net": code}}))
    systems = json.loads(asrhybrid("compare", "sweep", "--json").out)["systems"]
    assert [(system["runs"], list(system["settings"])) for system in systems] == [
        ([str(Path("sweep", name))], ["code"]) for name in ("n=96", "n=192")
    ]
