"""`asrhybrid check`."""

import argparse
import json
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from asrhybrid.cli.exits import ALL_DONE, NOTHING_DONE, SOME_FAILED, complain
from asrhybrid.cli.reading import add_reading_options, reading_options
from asrhybrid.corpora.survey import UnknownWord
from asrhybrid.tasks.check import Check, check

_MOST_WORDS_SHOWN = 30


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "Describe a corpus, and name its unknown words and every faulty file. Nothing is written."
    parser.add_argument("corpus", type=Path, metavar="CORPUS", help="a folder of recordings and transcripts")
    parser.add_argument("--lexicon", type=Path, metavar="FILE", help="default: the corpus's own, if it has one")
    parser.add_argument("--json", action="store_true", help="print one JSON object, with every unknown word")
    add_reading_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    found = check(arguments.corpus, lexicon=arguments.lexicon, **reading_options(arguments))
    if arguments.json:
        words = None if found.unknown_words is None else {word: times for word, times, _ in found.unknown_words}
        rate = found.dev_oov_rate and round(found.dev_oov_rate, 2)
        print(json.dumps(vars(found) | {"unknown_words": words, "dev_oov_rate": rate}, default=str))
    else:
        print(*_describe(found), *_describe_words(found.lexicon, found.unknown_words), sep="\n", flush=True)
    for problem in found.problems:
        complain(problem)
    if not (found.utterances or found.unchecked_phrases):
        complain(f"{arguments.corpus}: has no usable utterance. Give it recordings with their words.")
        return NOTHING_DONE
    return SOME_FAILED if found.problems else ALL_DONE


def _describe(found: Check) -> Iterator[str]:
    def listed(counts: dict, unit: str = "") -> str:
        return ", ".join(f"{key}{unit} ({count:,})" for key, count in counts.items())

    rows = {
        "corpus": found.corpus,
        "hours": f"{found.hours:.2f} ({found.hours * 3600:,.0f} s; longest utterance {found.longest_seconds:.1f} s)",
        "checked": f"{found.checked_minutes:,.1f} minutes",
        "unchecked": f"{found.unchecked_minutes:,.1f} minutes, in {found.unchecked_phrases:,} phrase(s) of drafts",
        "utterances": f"{found.utterances:,}" + (f": {listed(found.parts)}" if len(found.parts) > 1 else ""),
        "speakers": f"{found.speakers:,}",
        "words": f"{found.words:,}",
        "recordings": f"{found.recordings:,}",
        "rates": listed(found.rates, " Hz"),
        "channels": listed(found.channels),
        "overlaps": f"{found.overlaps:,}",
        "alphabet": _characters(found.alphabet),
        "dropped": _characters(found.dropped),
        "problems": f"{len(found.problems):,}",
    }
    yield from (f"{name:<12}{value}" for name, value in rows.items())
    if found.dev_oov_rate is not None:
        yield f"{'new words':<12}{found.dev_oov_rate:.1f}% of the dev words are not in the training transcripts (OOV)"
    yield from (f"{'note':<12}{note}" for note in found.notes)


def _characters(counts: Mapping[str, int]) -> str:
    """Those that cannot be seen go by their code, and an accent stands on a dotted circle."""

    def shown(letters: str) -> str:
        kind = unicodedata.category(letters[0])[0]
        return f"U+{ord(letters[0]):04X}" if kind in "CZ" else f"◌{letters}" if kind == "M" else letters

    cells = " ".join(f"{shown(letters)}\0({count:,})" for letters, count in counts.items())
    lines = textwrap.wrap(cells or "none", 100, break_long_words=False, break_on_hyphens=False)
    return f"\n{'':<12}".join(lines).replace("\0", " ")


def _describe_words(lexicon: Path | None, unknown: Sequence[UnknownWord] | None) -> Iterator[str]:
    if unknown is None:
        yield f"{'lexicon':<12}{'cannot be read' if lexicon else 'none: to see unknown words, add --lexicon FILE'}"
    elif not unknown:
        yield f"{'lexicon':<12}{lexicon} has every word"
    else:
        total = sum(times for _, times, _ in unknown)
        yield f"{'lexicon':<12}{lexicon} lacks {len(unknown):,} words ({total:,} uses). Add them, or correct them:"
        yield from (f"{times:>10}  {word:<20} {place}" for word, times, place in unknown[:_MOST_WORDS_SHOWN])
        if len(unknown) > _MOST_WORDS_SHOWN:
            yield f"{'':<12}and {len(unknown) - _MOST_WORDS_SHOWN:,} more, which --json lists"
