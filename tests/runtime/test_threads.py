import os

import pytest

from asrhybrid.runtime import threads


@pytest.mark.parametrize(
    ("running", "chosen", "spins"),
    [(1, {}, "10000"), (3, {}, "1000"), (3, {"GOMP_SPINCOUNT": "7"}, "7"), (3, {"OMP_WAIT_POLICY": "ACTIVE"}, None)],
)
def test_threads_spin_less_on_a_busy_machine_unless_the_user_has_chosen(monkeypatch, tmp_path, running, chosen, spins):
    (tmp_path / "loadavg").write_text(f"0.10 0.20 0.30 {running}/345 6789\n")
    monkeypatch.setattr(threads, "_LOAD", tmp_path / "loadavg")
    monkeypatch.setattr(os, "environ", dict(chosen))
    threads.limit_spinning()
    assert os.environ.get("GOMP_SPINCOUNT") == spins
