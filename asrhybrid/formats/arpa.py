"""Back-off n-gram language models in the ARPA format."""

import io
import math
import re
import string
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats.compression import unpacked
from asrhybrid.formats.opening import opened
from asrhybrid.formats.spelling.orthography import UNICODE, Orthography
from asrhybrid.formats.text import MOST_LINE_CHARACTERS, Line, read_lines, split_fields
from asrhybrid.runtime.errors import Fault, InputError, Place, refuse_if_any

MOST_ARPA_BYTES = 8 * 2**30

_COUNT = re.compile(r"ngram\s+([0-9]{1,3})\s*=\s*([0-9]{1,12})", re.IGNORECASE)
_ROUNDING = 1e-4  # Some toolkits write a certainty as slightly more than log 1.
_LARGEST_BACKOFF = 1e38  # Its natural log must fit a float32 too.
_LINES_AT_ONCE = 128
_LINE_END = "\x01"  # No text holds this.
_MOST_PROBLEMS = 1000
_BLOCK_CHARACTERS = 2**16
_RUN = re.compile(r"(?:-.*\n){1,16}|.*\n")
_UNUSUAL = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1C), 0xFEFF)]
_AGAIN = "Copy or build the model again."
_HEADING = re.compile(r"\\(?:data|end)\\|\\[0-9]+-grams:|^ngram\s+[0-9]+\s*=|^\\(?:d|da|dat|data)?$", re.IGNORECASE)
_ENTRY = re.compile(r"-[0-9]+[.,][0-9]+\s")
_NAME = re.compile(r"\.(?:arpa|lm)(?:\.(?:gz|xz|bz2))?$", re.IGNORECASE)
_BINARY_STARTS = (b"mmap lm ", b"Trie Language Model", b"\x11\0\0\0Darpa Trigram LM")  # KenLM's and Sphinx's

_Batch = tuple[NDArray[np.int32], NDArray[np.float32], NDArray[np.float32]]


@dataclass(frozen=True, eq=False)
class Ngrams:
    """The n-grams of one order, in the file's order. A back-off weight that the file omits is 0."""

    words: NDArray[np.int32]  # [n-grams, order]: places in the vocabulary, the predicted word last
    log10_probabilities: NDArray[np.float32]
    log10_backoffs: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class ArpaModel:
    """An ARPA file's content. `vocabulary` is as written, in the order of the unigrams, which are `ngrams[0]`."""

    vocabulary: tuple[str, ...]
    ngrams: tuple[Ngrams, ...]


def is_arpa(path: Path) -> bool:
    """Whether the file is meant as an ARPA model, however damaged, rather than as running text."""
    _refuse_binary(path)
    if _NAME.search(path.name):  # Cut within its free-text header, a model has only its name to show.
        return True
    lead = 0
    with closing(read_lines(path, MOST_ARPA_BYTES)) as lines:
        for _, text in lines:
            if _HEADING.search(text):
                return True
            lead += 1 if _ENTRY.match(text) else -1
    return lead > 0


def read_arpa(path: Path, highest_order: int | None = None) -> ArpaModel:
    """Read an ARPA file, plain or compressed. Nothing beyond `highest_order` is read or checked."""
    if highest_order is not None and highest_order < 1:
        raise InputError("setting", path, f"cannot be read up to order {highest_order}", "Ask for order 1 or more.")
    _refuse_binary(path)
    with suppress(UnicodeError), closing(_read_runs(path, MOST_ARPA_BYTES)) as runs:
        return _Reader(path, runs).read(highest_order)
    with closing(read_lines(path, MOST_ARPA_BYTES)) as lines:
        return _Reader(path, lines).read(highest_order)


def read_unigrams(path: Path, orthography: Orthography = UNICODE) -> dict[str, float]:
    """The unigrams' natural-log probabilities by normalised word, `<s>` and `</s>` included.

    Words that normalise alike add up.
    """
    model = read_arpa(path, highest_order=1)
    unigrams: dict[str, float] = {}
    for written, log10 in zip(model.vocabulary, model.ngrams[0].log10_probabilities.tolist(), strict=True):
        word, log = orthography.word(written), log10 * math.log(10)
        unigrams[word] = float(np.logaddexp(unigrams[word], log)) if word in unigrams else log
    return unigrams


def _refuse_binary(path: Path) -> None:
    with opened(path) as file:
        if file.read(32).startswith(_BINARY_STARTS):
            remedy = "Name the ARPA file that it was made from."
            raise InputError("malformed", path, "is a binary language model", remedy)


class _Reader:
    """Each step reads up to the next line that starts with a backslash, and leaves that in `_heading`."""

    def __init__(self, path: Path, lines: Iterator[Line]) -> None:
        self._path, self._lines = path, lines
        self._heading: Line | None = None
        self._ids: dict[str, int] = {}
        self._problems: list[Fault] = []

    def read(self, highest_order: int | None) -> ArpaModel:
        counts = self._read_counts()
        ngrams = tuple(self._read_order(order, count) for order, count in enumerate(counts[:highest_order], start=1))
        if len(ngrams) == len(counts):
            self._expect("\\end\\")
            for number, text in self._lines:  # Reading to the end also has a compressed file's checksum tested.
                if text == "\\data\\":
                    cause = "a second model starts here"
                    second = Fault("malformed", Place(self._path, number), cause, "Keep one model in a file.")
                    refuse_if_any([*self._problems, second])
        refuse_if_any(self._problems)
        return ArpaModel(tuple(self._ids), ngrams)

    def _read_counts(self) -> list[int]:
        if not any(line.text.lower() == "\\data\\" for line in self._lines):
            remedy = "Name a language model in the ARPA format."
            raise InputError("malformed", self._path, "has no line '\\data\\'", remedy)
        counts: list[int] = []
        for number, text in self._section():
            if (match := _COUNT.fullmatch(text)) and int(match[1]) == len(counts) + 1:
                counts.append(int(match[2]))
            else:
                cause = f"{text[:60]!r} is not 'ngram {len(counts) + 1}=N'"
                raise InputError("malformed", Place(self._path, number), cause, _AGAIN)
        if not counts or not counts[0]:
            raise InputError("malformed", self._path, "announces no unigrams after '\\data\\'", _AGAIN)
        return counts

    def _read_order(self, order: int, count: int) -> Ngrams:
        batches = [(np.empty((0, order), np.int32), np.empty(0, np.float32), np.empty(0, np.float32))]
        heading = f"\\{order}-grams:"
        if count or self._is_at(heading):
            self._expect(heading)
            found, section = 0, self._section()
            while lines := list(islice(section, _LINES_AT_ONCE)):
                text = "\n".join(line.text for line in lines)
                found += 1 + text.count("\n")
                try:
                    batches.append(self._parse(text, order))
                except InputError:
                    self._report_each(lines, order)
            if found != count:
                remedy = "Correct the count after '\\data\\'." if self._heading else f"The file is cut short. {_AGAIN}"
                cause = f"has {found:,} {order}-grams, but announces {count:,}"
                self._problems.append(Fault("malformed", self._path, cause, remedy))
            if order == 1 or not self._heading:  # All that follows would only repeat these faults.
                refuse_if_any(self._problems)
        return Ngrams(*map(np.concatenate, zip(*batches, strict=True)))

    def _report_each(self, lines: Sequence[Line], order: int) -> None:
        for first, run in lines:
            for number, text in enumerate(run.split("\n"), first):
                try:
                    self._parse(text.strip(string.whitespace), order)
                except InputError as error:
                    self._problems += error.at(Place(self._path, number))
                    if len(self._problems) == _MOST_PROBLEMS:
                        refuse_if_any(self._problems)

    def _parse(self, text: str, order: int) -> _Batch:
        """Many lines at once, for speed. The messages suit a single line."""
        words, probabilities, backoffs = _columns(text, order)
        if order == 1:
            if len(set(words)) < len(words) or not self._ids.keys().isdisjoint(words):
                raise InputError("malformed", None, f"{words[0]!r} is among the unigrams twice", "Keep one.")
            self._ids.update({word: index for index, word in enumerate(words, len(self._ids))})
        try:
            ids = np.fromiter(map(self._ids.__getitem__, words), np.int32, len(words))
        except KeyError as error:
            cause = f"{error} is not among the unigrams"
            raise InputError("malformed", None, cause, "Add it there, or remove this line.") from None
        return ids.reshape(-1, order), probabilities, backoffs

    def _section(self) -> Iterator[Line]:
        self._heading = None
        for line in self._lines:
            if line.text[0] == "\\":
                self._heading = line
                return
            if line.text[0] != "#":
                yield line

    def _expect(self, heading: str) -> None:
        if not self._is_at(heading):
            found = f"has '{self._heading.text[:60]}'" if self._heading else "is cut short"
            place = Place(self._path, self._heading.number if self._heading else None)
            refuse_if_any([*self._problems, Fault("malformed", place, f"{found} where '{heading}' should be", _AGAIN)])

    def _is_at(self, heading: str) -> bool:
        return self._heading is not None and self._heading.text.lower() == heading


def _columns(text: str, order: int) -> tuple[list[str], NDArray[np.float32], NDArray[np.float32]]:
    """The words of all the lines in a row, their probabilities and their back-off weights."""
    fields = np.array(split_fields(f"{text}\n".replace("\n", f" {_LINE_END} ")), object)
    ends = np.flatnonzero(fields == _LINE_END)
    starts = np.append(0, ends[:-1] + 1)
    has_backoff, backoffs = ends - starts == order + 2, np.zeros(len(ends))
    with suppress(ValueError), np.errstate(over="ignore"):
        probabilities = fields[starts].astype(np.float64)
        backoffs[has_backoff] = fields[ends[has_backoff] - 1].astype(np.float64)
        is_whole = has_backoff | (ends - starts == order + 1)
        if (is_whole & (probabilities <= _ROUNDING) & (backoffs <= _LARGEST_BACKOFF)).all():
            words = fields[starts[:, None] + np.arange(1, order + 1)].ravel().tolist()
            return words, probabilities.astype(np.float32), backoffs.astype(np.float32)
    remedy = (
        f"Write a log probability of 0 or less, such as -1.5, then {order} word{'s' * (order > 1)}, then a back-off "
        "weight if there is one."
    )
    raise InputError("malformed", None, f"{text[:60]!r} is not a {order}-gram", remedy)


def _read_runs(path: Path, most_bytes: int) -> Generator[Line, None, None]:
    """As `read_lines`, but lines that start with a minus sign come several at a time, with line feeds between.

    Raises UnicodeError unless the text is plain UTF-8 within the limits. `read_lines` then reads it, or says why not.
    """
    with opened(path) as packed, unpacked(path, packed) as file, io.TextIOWrapper(file, "utf-8-sig") as stream:
        number, size = 1, 0
        while block := stream.read(_BLOCK_CHARACTERS) + stream.readline(MOST_LINE_CHARACTERS):
            size += len(block)
            if size > most_bytes or len(block) > MOST_LINE_CHARACTERS or any(mark in block for mark in _UNUSUAL):
                raise UnicodeError
            for run in _RUN.findall(block.removesuffix("\n") + "\n"):
                if not run.isspace() and (text := run.strip(string.whitespace)):
                    yield Line(number, text)
                number += run.count("\n")
