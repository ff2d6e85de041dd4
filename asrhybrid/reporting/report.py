"""Collects what a run has to show, and writes it out."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from asrhybrid.corpora import Corpus
from asrhybrid.reporting import plots
from asrhybrid.reporting.board import Board
from asrhybrid.reporting.page import Picture, Section, Table, render_page
from asrhybrid.reporting.paths import without_folders
from asrhybrid.reporting.results import Results, speech_label
from asrhybrid.runtime.files import encodable, write_atomically
from asrhybrid.training.history import Entry, Epoch


class Report:
    """With no folder, as in every process but the writer, it draws and writes nothing."""

    def __init__(self, folder: Path | None, corpus: Corpus) -> None:
        self._folder, self._footer = folder, speech_label(corpus)
        self._sections: list[Section] = []
        self._pictures: list[Picture] = []
        self._epochs: dict[str, list[Epoch]] = {}
        self._logged: dict[tuple[str, type], int] = {}
        self._board = folder and Board(folder / "tensorboard")
        if self._board:
            self._board.text("corpus", encodable("\n".join([self._footer, *corpus.notes])))

    def log(self, stage: str, entry: Entry) -> None:
        """Note how a stage of training goes. One that serves several rows is told more than once, and noted once."""
        if self._board and entry.number > self._logged.get((stage, type(entry)), 0):
            self._logged[stage, type(entry)] = entry.number
            self._board.log(stage, entry)
            if isinstance(entry, Epoch):
                self._epochs.setdefault(stage, []).append(entry)

    def table(self, table: Table) -> None:
        self.section(table)

    def section(self, section: Section) -> None:
        """Add to the page, below what is there and above the pictures."""
        self._sections.append(section)

    def picture(self, tag: str, title: str, draw: Callable[[], Figure]) -> None:
        if self._board:
            figure = draw()
            self._board.picture(tag, plots.as_png(figure, self._footer))
            self._pictures.append(Picture(title, plots.as_svg(figure, self._footer)))

    def write(self, results: Results, paper: str, settings: Mapping[str, Any], config: str) -> None:
        if not (self._folder and self._board):
            return
        self.picture("learning_curves", "Training", lambda: plots.learning_curves(self._epochs))
        settings = {name: encodable(value) if isinstance(value, str) else value for name, value in settings.items()}
        self._board.outcome({**settings, "corpus": self._footer}, results.systems, results.headline)
        self._board.text("results", results.as_text())
        config, *notes = (without_folders(text, settings.values()) for text in (config, *results.corpus.notes))
        shown = replace(results, corpus=replace(results.corpus, notes=tuple(notes)))
        page = render_page(shown, paper, [*self._sections, *self._pictures], config)
        write_atomically(self._folder / "report.html", page)
        results.write(self._folder)

    def close(self) -> None:
        if self._board:
            self._board.close()
