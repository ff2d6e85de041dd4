import os
import shutil
import subprocess
import sys
from pathlib import Path

from asrhybrid.runtime import compiling

PACKAGE = Path(__file__).parents[2] / "asrhybrid"
HEAD = "from asrhybrid.runtime.compiling import compiled\n"


def test_a_kernel_is_cached_and_compiled_again_when_a_file_that_it_calls_changes(tmp_path):
    (tmp_path / "outer.py").write_text(f"{HEAD}from inner import inner\n@compiled()\ndef outer(): return inner()\n")
    script = "from outer import outer; print(outer(), len(outer.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels"), "PYTHONPATH": str(PACKAGE.parent)}
    found = []
    for value in (1, 1, 2):
        if not found or value != 1:
            (tmp_path / "inner.py").write_text(f"{HEAD}@compiled()\ndef inner(): return {value}\n")
        found.append(subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path, env=environment).split())
    assert found == [[b"1", b"0"], [b"1", b"1"], [b"2", b"0"]]


def test_with_nowhere_to_write_the_kernels_go_to_a_private_temporary_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # Nothing can be made below a file, even by root.
    monkeypatch.setattr(compiling, "_PACKAGE", tmp_path / "file")
    for name in ("ASRHYBRID_CACHE", "NUMBA_CACHE_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "file/below"))
    folder = compiling._writable_root.__wrapped__()
    assert (folder.stat().st_mode & 0o777, list(folder.iterdir())) == (0o700, [])
    shutil.rmtree(folder)
