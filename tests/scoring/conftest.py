import os
import re
import shutil
import subprocess

import pytest

from asrhybrid.formats.trn import format_trn
from asrhybrid.scoring.counts import ErrorCounts


@pytest.fixture
def sclite(tmp_path):
    """Gives NIST's counts and alignment for each id, from two mappings of ids to tokens in lower case."""
    program = ["sctk", "sclite"] if shutil.which("sctk") else ["sclite"]
    if not shutil.which(program[0]):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs NIST's sclite")

    def judge(references, hypotheses):
        (tmp_path / "ref").write_text(format_trn(references))
        (tmp_path / "hyp").write_text(format_trn(hypotheses))
        command = [*program, "-r", "ref", "trn", "-h", "hyp", "trn", "-i", "rm", "-o", "pra", "stdout"]
        report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        judged = {}
        for key, scores, *rows in re.findall(
            r"id: \((\S+)\)\nScores: \(#C #S #D #I\) ([\d ]+)\n(?:REF:(.*)\nHYP:(.*))?", report
        ):
            correct, substitutions, deletions, insertions = map(int, scores.split())
            counts = ErrorCounts(correct + substitutions + deletions, substitutions, deletions, insertions)
            said, heard = ([None if "*" in token else token for token in row.lower().split()] for row in rows)
            judged[key] = counts, list(zip(said, heard, strict=True))
        assert judged.keys() == references.keys()
        return judged

    return judge
