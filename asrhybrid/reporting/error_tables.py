"""The page's tables of errors: by system, by confusion and by unknown word."""

import unicodedata
from collections.abc import Mapping, Sequence

from asrhybrid.reporting.analysis import Confusion, OovWord, has_characters
from asrhybrid.reporting.page import Cells, Table
from asrhybrid.scoring.summary import Score

CONFUSIONS_SHOWN, OOV_WORDS_SHOWN = 20, 30


def systems_table(systems: Mapping[str, Score], descriptions: Mapping[str, str]) -> Table:
    """Every row's dev and test error rates, and what it is."""
    spelt = all(map(has_characters, systems.values()))
    measures = ["WER", "CER"] if spelt else ["error"]

    def rates(score: Score | None) -> list[float | None]:
        if score is None:
            return [None] * len(measures)
        return [score.error_rate, score.characters.error_rate] if spelt else [score.error_rate]

    rows: list[Cells] = []
    for name, score in systems.items():
        description = descriptions.get(name, "")
        if score.dev and score.dev.before_training_on_it:
            description += " Its dev figures are from before it learnt from the dev speech."
        rows.append([name, *rates(score.dev), *rates(score), description.strip()])
    note = "In per cent; lower is better. Choices are made on the dev set, so the test figures are the fair ones."
    if spelt:
        note += " WER is the word error rate, and CER the character error rate, which counts spaces too."
    groups = [("", 1), ("dev", len(measures)), ("test", len(measures)), ("", 1)]
    return Table("All systems", ["row", *measures, *measures, "what it is"], rows, note, groups)


def confusions_table(confusions: Sequence[Confusion], symbol: str, note: str = "") -> Table:
    """The commonest confusions on the test set. `symbol` says of what: `character` or `phone`."""
    shown = confusions[:CONFUSIONS_SHOWN]
    rows = [[name_symbol(said), name_symbol(heard), times, share] for said, heard, times, share in shown]
    note = (
        f"On the test set. The share is of the times that the {symbol} is in the transcripts. A common confusion may "
        f"be two sounds that are hard to tell apart, or one sound that the transcripts write in two ways. {note}"
    )
    columns = ["transcript", "recognised", "times", "share, %"]
    return Table(f"Commonest {symbol} confusions", columns, rows, note.strip())


def oov_table(words: Sequence[OovWord], test_words: int, can_spell: bool) -> Table:
    """The commonest test words that are out of the vocabulary, and how often they were recognised all the same."""
    times, correct = sum(word.times for word in words), sum(word.correct for word in words)
    note = f"{times:,} of the {test_words:,} test words are not in the language model's text (OOV). "
    if can_spell:
        note += f"The recogniser spelt {correct:,} of them right ({100 * correct / max(1, times):.0f}%)."
    else:
        note += "The vocabulary is closed, so they cannot be recognised."
    if len(words) > OOV_WORDS_SHOWN:
        note += f" These are the commonest {OOV_WORDS_SHOWN} of {len(words):,} different ones."
    return Table("Unknown words", ["word", "times", "spelt right"], words[:OOV_WORDS_SHOWN], note)


def name_symbol(symbol: str | None) -> str:
    """Make a symbol readable on its own. A combining mark sits on a dotted circle, and an invisible one is named."""
    if symbol is None:
        return "(nothing)"
    if len(symbol) > 1:
        return symbol
    category = unicodedata.category(symbol)
    if category[0] in "CZ":
        return f"({unicodedata.name(symbol, f'U+{ord(symbol):04X}').lower()})"
    return f"\u25cc{symbol}" if category[0] == "M" else symbol
