"""`report.html`: one page that needs no other file."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple, Protocol

from asrhybrid.reporting.analysis import has_characters
from asrhybrid.reporting.results import Results, certainty
from asrhybrid.scoring.summary import CharacterCounts

Cells = Sequence[str | float | None]

_LONG_TEXT = 40  # characters; a cell with more may take several lines


class Section(Protocol):
    def as_html(self) -> str: ...


@dataclass(frozen=True)
class Table:
    """Numbers are shown to one decimal, and None as a dash. `groups` are (heading, columns spanned) above `columns`."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Cells]
    note: str = ""
    groups: Sequence[tuple[str, int]] = ()

    def as_html(self) -> str:
        groups = "".join(f'<th colspan="{span}" class="group">{escape(name)}</th>' for name, span in self.groups)
        head = "".join(
            f'<th class="text">{escape(column)}</th>' if self._is_text(index) else f"<th>{escape(column)}</th>"
            for index, column in enumerate(self.columns)
        )
        body = "".join(f"<tr>{''.join(_cell(value) for value in row)}</tr>" for row in self.rows)
        return (
            f'<h2>{escape(self.title)}</h2><div class="wide"><table><thead><tr>{groups}</tr><tr>{head}</tr></thead>'
            f'<tbody>{body}</tbody></table></div><p class="note">{escape(self.note)}</p>'
        )

    def _is_text(self, column: int) -> bool:
        return all(isinstance(row[column], str) for row in self.rows if column < len(row))


class Suggestion(NamedTuple):
    """What to try and why, with any `examples` from the user's corpus, and a `setting` for the command line."""

    action: str
    reason: str
    examples: Sequence[str] = ()
    setting: str = ""

    def as_html(self) -> str:
        examples = ", ".join(f"<bdi>{escape(example)}</bdi>" for example in self.examples)
        setting = self.setting and f" Train with <code>{escape(self.setting)}</code>."
        return f"<li><b>{escape(self.action)}</b> {escape(self.reason)}{examples and f' {examples}.'}{setting}</li>"


@dataclass(frozen=True)
class Advice:
    suggestions: Sequence[Suggestion]

    def as_html(self) -> str:
        return (
            f'<h2>What to try next</h2><ol>{"".join(each.as_html() for each in self.suggestions)}</ol><p class="note">'
            "These follow from this run's figures, and none is sure to help. Add a setting to the command that you "
            "trained with, name a new folder with <code>out=</code>, and compare the two reports.</p>"
        )


@dataclass(frozen=True)
class Picture:
    title: str
    svg: bytes

    def as_html(self) -> str:
        source = f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"
        return f'<h2>{escape(self.title)}</h2><img alt="{escape(self.title)}" src="{source}">'


def render_page(results: Results, paper: str, sections: Sequence[Section], config: str) -> str:
    corpus = results.corpus
    title = escape(f"{results.recipe} on {corpus.name}")
    notes = [
        f"{len(corpus.train):,} training, {len(corpus.dev):,} dev and {len(corpus.test):,} test utterances. "
        f"The run took {results.seconds / 60:.1f} minutes.",
        *corpus.notes,
    ]
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{_STYLE}</style>
<h1>{title}</h1>
<p class="note">{escape(paper)}</p>
{_SYNTHETIC if corpus.synthetic else ""}
{_headline(results) if results.systems else ""}
<ul>{"".join(f"<li>{escape(note)}</li>" for note in notes)}</ul>
{"".join(section.as_html() for section in sections)}
<h2>Settings</h2>
<details><summary>config.yaml</summary><pre>{escape(config)}</pre></details>
</html>
"""


def _headline(results: Results) -> str:
    score = results.systems[results.headline]
    return f"""<p class="headline"><b>{score.counts.error_rate:.1f}%</b> {escape(score.unit)} error
({escape(certainty(score))}), row <code>{escape(results.headline)}</code></p>
{_character_headline(score.characters) if has_characters(score) else ""}
{f"<p><b>{escape(results.conclusion)}</b></p>" if results.conclusion else ""}"""


def _character_headline(counts: CharacterCounts) -> str:
    return (
        f'<p class="headline"><b>{counts.error_rate:.1f}%</b> character error: '
        f"{counts.errors:,} in {counts.tokens:,} test characters</p>"
    )


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return f'<td class="text{" long" * (len(value) > _LONG_TEXT)}" dir="auto">{escape(value)}</td>'
    return f"<td>{'&ndash;' if value is None else format(value, ',' if isinstance(value, int) else '.1f')}</td>"


_SYNTHETIC = (
    '<p class="warning"><b>Synthetic speech.</b> These figures show that the recipe learns. '
    "They cannot be set beside figures on real speech.</p>"
)

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem }
h1 { margin-bottom: 0 }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .5rem }
img { max-width: 100% }
.wide, pre { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .65rem; text-align: right; white-space: nowrap }
th:first-child, .text { text-align: left }
th.group { text-align: center }
thead { border-bottom: 2px solid #1c2430 }
tbody tr:nth-child(even) { background: #f2f4f7 }
.long { white-space: normal; min-width: 18rem }
h3 { font-size: 1rem; margin: 1.4rem 0 .3rem }
ol li { margin: .4rem 0 }
code { background: #f2f4f7; padding: 0 .2em }
.sentence { border-top: 1px solid #d5dae1; padding: .3rem 0 .6rem; overflow-wrap: anywhere }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0 1rem; align-items: baseline; margin: 0 }
dt { color: #566070; font-size: .9rem }
dd { margin: 0; font-size: 1.15rem; line-height: 2; white-space: pre-wrap }
/* Marks change no font and take no room, so that joined scripts stay joined. */
u { text-decoration: underline 2px #b3261e; text-underline-offset: .45em; text-decoration-skip-ink: none }
mark { color: inherit; background: #ffe2a8; outline: 1px solid #6b4700; outline-offset: -1px }
audio { height: 2.2rem; max-width: 100%; margin-top: .4rem }
.headline { margin: .3rem 0 }
.headline b { font-size: 2.2rem }
.note { color: #566070; font-size: .9rem; margin: .3rem 0 }
.warning { background: #fff3cd; border-left: 4px solid #d99a00; padding: .6rem 1rem }
"""
