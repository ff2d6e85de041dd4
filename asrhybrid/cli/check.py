"""`asrhybrid check`."""

import argparse
import json
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from asrhybrid.cli.exits import ALL_DONE, NOTHING_DONE, SOME_FAILED, complain
from asrhybrid.cli.reading import add_reading_options, reading_options
from asrhybrid.corpora import Listing, list_corpus
from asrhybrid.corpora.alphabet import Alphabet, merged_entries, spelling_notes
from asrhybrid.corpora.reading import reading_of
from asrhybrid.corpora.splits import divide
from asrhybrid.corpora.survey import Survey, UnknownWord, oov_rate, survey, unknown_words
from asrhybrid.formats import read_lexicon_entries
from asrhybrid.runtime.errors import InputError

_MOST_WORDS_SHOWN = 30


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "Describe a corpus, and name its unknown words and every faulty file. Nothing is written."
    parser.add_argument("corpus", type=Path, metavar="CORPUS", help="a folder of recordings and transcripts")
    parser.add_argument("--lexicon", type=Path, metavar="FILE", help="default: the corpus's own, if it has one")
    parser.add_argument("--json", action="store_true", help="print one JSON object, with every unknown word")
    add_reading_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    reading = reading_of(**reading_options(arguments))
    listing, orthography = list_corpus(arguments.corpus, reading), reading.orthography
    notes = spelling_notes(listing.utterances, orthography)
    lexicon, unknown = arguments.lexicon or listing.lexicon, None
    if lexicon:
        try:
            entries = read_lexicon_entries(lexicon)
            unknown = unknown_words(listing.utterances, {orthography.word(word) for word, _ in entries})
            notes += merged_entries(entries, orthography)
        except InputError as error:
            listing = replace(listing, problems=(*error.faults, *listing.problems))
    found = survey(replace(listing, notes=(*listing.notes, *notes)))
    alphabet = Alphabet.of(listing.utterances, orthography)
    dev_oov_rate = _dev_oov_rate(listing)
    if arguments.json:
        words = None if unknown is None else {word: times for word, times, _ in unknown}
        rate = None if dev_oov_rate is None else round(dev_oov_rate, 2)
        more = {"lexicon": lexicon and str(lexicon), "unknown_words": words, "dev_oov_rate": rate}
        spelling = {"alphabet": dict(sorted(alphabet.letters.items())), "dropped": dict(alphabet.dropped)}
        print(json.dumps(asdict(found) | {"problems": list(map(str, found.problems))} | more | spelling))
    else:
        sounds = [f"{each} → {' '.join(phones)}" for each, phones in orthography.graphemes.items() if phones]
        found = replace(found, notes=[*found.notes, *[f"The orthography's phones: {', '.join(sounds)}"] * bool(sounds)])
        print(*_describe(found, dev_oov_rate, alphabet), *_describe_words(lexicon, unknown), sep="\n", flush=True)
    for problem in found.problems:
        complain(problem)
    if not found.utterances:
        complain(f"{arguments.corpus}: has no usable utterance. Give it recordings with their words.")
        return NOTHING_DONE
    return SOME_FAILED if found.problems else ALL_DONE


def _dev_oov_rate(listing: Listing) -> float | None:
    """The per cent of dev words that the training transcripts lack. None if there can be no dev set with words."""
    try:
        corpus = divide(listing, little=True)
    except InputError:
        return None
    if not any(utterance.words for utterance in corpus.dev):
        return None
    return oov_rate(corpus.dev, {word for utterance in corpus.train for word in utterance.words})


def _describe(found: Survey, dev_oov_rate: float | None, alphabet: Alphabet) -> Iterator[str]:
    def listed(counts: dict, unit: str = "") -> str:
        return ", ".join(f"{key}{unit} ({count:,})" for key, count in counts.items())

    rows = {
        "corpus": found.corpus,
        "hours": f"{found.hours:.2f} ({found.hours * 3600:,.0f} s; longest utterance {found.longest_seconds:.1f} s)",
        "utterances": f"{found.utterances:,}" + (f": {listed(found.parts)}" if len(found.parts) > 1 else ""),
        "speakers": f"{found.speakers:,}",
        "words": f"{found.words:,}",
        "recordings": f"{found.recordings:,}",
        "rates": listed(found.rates, " Hz"),
        "channels": listed(found.channels),
        "overlaps": f"{found.overlaps:,}",
        "alphabet": _characters(Counter(dict(sorted(alphabet.letters.items())))),
        "dropped": _characters(alphabet.dropped),
        "problems": f"{len(found.problems):,}",
    }
    yield from (f"{name:<12}{value}" for name, value in rows.items())
    if dev_oov_rate is not None:
        yield f"{'new words':<12}{dev_oov_rate:.1f}% of the dev words are not in the training transcripts (OOV)"
    yield from (f"{'note':<12}{note}" for note in found.notes)


def _characters(counts: Counter[str]) -> str:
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
