"""A run's TensorBoard log."""

import io
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.image import imread
from torch.utils.tensorboard import SummaryWriter

from asrhybrid.reporting.analysis import has_characters
from asrhybrid.scoring.summary import Score
from asrhybrid.training.loop import Epoch


class Board:
    """A resumed run logs its earlier epochs again from the checkpoints, so the log starts afresh and has no doubles."""

    def __init__(self, folder: Path) -> None:
        for stale in folder.glob("events.out.tfevents.*"):
            stale.unlink()
        self._writer = SummaryWriter(str(folder), flush_secs=5)

    def epoch(self, stage: str, epoch: Epoch) -> None:
        for measure, value in epoch._asdict().items():
            if measure != "number":
                self._writer.add_scalar(f"{stage}/{measure}", value, epoch.number)

    def text(self, tag: str, text: str) -> None:
        self._writer.add_text(tag, textwrap.indent(text, "    "))  # indented, so that it is not read as Markdown

    def picture(self, tag: str, png: bytes) -> None:
        self._writer.add_image(tag, imread(io.BytesIO(png))[..., :3], dataformats="HWC")

    def outcome(self, settings: Mapping[str, Any], systems: Mapping[str, Score]) -> None:
        plain = {name: value if isinstance(value, int | float) else str(value) for name, value in settings.items()}
        metrics = {f"test_error_rate/{name}": score.error_rate for name, score in systems.items()}
        metrics |= {
            f"test_cer/{n}": score.characters.error_rate for n, score in systems.items() if has_characters(score)
        }
        self._writer.add_hparams(plain, metrics, run_name=".")

    def close(self) -> None:
        self._writer.close()
