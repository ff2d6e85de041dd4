from contextlib import closing

import numpy as np
import pytest
import soundfile

from asrhybrid.project.project import Project


def hum(path, seconds=10.0, rate=16000):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, 0.3 * np.sin(2 * np.pi * 220 * np.arange(round(seconds * rate)) / rate), rate)
    return path


@pytest.fixture
def folder(tmp_path):
    """A project's folder with the recording `a.wav`."""
    return hum(tmp_path / "project" / "a.wav").parent


@pytest.fixture
def project(folder):
    with closing(Project(folder)) as opened:
        yield opened
