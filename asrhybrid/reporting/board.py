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
from asrhybrid.training.history import Entry, Picture, Step


class Board:
    """A resumed run logs its earlier epochs again from the checkpoints, so the log starts afresh and has no doubles."""

    def __init__(self, folder: Path) -> None:
        for stale in folder.glob("events.out.tfevents.*"):
            stale.unlink()
        self._writer = SummaryWriter(str(folder), flush_secs=5)

    def log(self, stage: str, entry: Entry) -> None:
        if isinstance(entry, Picture):
            shades = 255 - entry.shades.repeat_interleave(2, dim=0).repeat_interleave(2, dim=1)
            self._writer.add_image(f"posteriors_by_epoch/{stage}", shades, entry.number, dataformats="HW")
            return
        prefix = f"{stage}/step_" if isinstance(entry, Step) else f"{stage}/"
        for measure, value in entry._asdict().items():
            if measure != "number":
                self._writer.add_scalar(prefix + measure, value, entry.number)

    def text(self, tag: str, text: str) -> None:
        self._writer.add_text(tag, textwrap.indent(text, "    "))  # indented, so that it is not read as Markdown

    def picture(self, tag: str, png: bytes) -> None:
        self._writer.add_image(tag, imread(io.BytesIO(png))[..., :3], dataformats="HWC")

    def outcome(self, settings: Mapping[str, Any], systems: Mapping[str, Score], headline: str) -> None:
        """Log the settings as hyperparameters. The metrics under `headline/` have the same names in every recipe."""
        plain = {name: value if isinstance(value, int | float) else str(value) for name, value in settings.items()}
        metrics = {}
        for row, test in systems.items():
            for measure, value in (_rates("dev", test.dev) | _rates("test", test)).items():
                metrics[f"{measure}/{row}"] = value
                if row == headline:
                    metrics[f"headline/{measure}"] = value
        self._writer.add_hparams(plain, metrics, run_name=".")

    def close(self) -> None:
        self._writer.close()


def _rates(part: str, score: Score | None) -> dict[str, float]:
    if score is None or not score.counts.tokens:
        return {}
    characters = {f"{part}_cer": score.characters.error_rate} if has_characters(score) else {}
    return {f"{part}_error_rate": score.error_rate, **characters}
