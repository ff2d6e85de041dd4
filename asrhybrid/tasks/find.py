"""Finding words in recordings, whether or not anybody has transcribed them."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from asrhybrid.corpora import Reading, Utterance
from asrhybrid.corpora.layouts.detection import list_corpus
from asrhybrid.corpora.layouts.transcribed import list_recordings
from asrhybrid.corpora.tiers.names import HITS
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.elan_writing import format_elan
from asrhybrid.formats.annotations.tiers import AnnotationTier, without_overlaps
from asrhybrid.formats.folders import is_audio_file
from asrhybrid.formats.spelling.orthography import Orthography
from asrhybrid.formats.spreadsheets import format_table
from asrhybrid.keywords.hits import Hit, Recording, find_hits
from asrhybrid.keywords.index import Digests, Entry, Index
from asrhybrid.keywords.queries import MOST_QUERIES, Pronounce, Query, parse_query, read_queries
from asrhybrid.keywords.spotter import Spotter
from asrhybrid.runtime.audio_progress import audio_stage
from asrhybrid.runtime.errors import Fault, InputError, Where, collecting, refuse_if_any, require, system_faults
from asrhybrid.runtime.files import FilePath, default_cache, encodable, file_digest
from asrhybrid.runtime.memory import if_memory_runs_out
from asrhybrid.runtime.progress import Listener, counted, listening
from asrhybrid.tasks.inputs import Input, find_inputs
from asrhybrid.tasks.models import open_model
from asrhybrid.tasks.outputs import Outcome, Outputs, refuse_file

if TYPE_CHECKING:
    from asrhybrid.recognizer import Recognizer

FORMATS = ("tsv", "json", "eaf")
LEAST_SCORE = 0.002
COLUMNS = ("query", "id", "start", "end", "score", "before", "match", "after", "checked")


@dataclass
class Findings(Outcome):
    """What `find` did. The `hits` are in the order of the queries, and each query's best first."""

    hits: list[Hit] = field(default_factory=list)

    def __iter__(self) -> Iterator[Hit]:
        return iter(self.hits)


@system_faults()
def find(
    model: FilePath,
    audio: FilePath | Iterable[FilePath],
    word: str | Iterable[str] = (),
    out: FilePath | None = None,
    *,
    words: FilePath | None = None,
    format: str | None = None,
    least_score: float = LEAST_SCORE,
    overwrite: bool = False,
    lexicon: FilePath | None = None,
    tier: str | Iterable[str] | None = None,
    device: str = "auto",
    stream: TextIO | None = None,
    progress: Listener | None = None,
) -> Findings:
    """Find where each `word`, and each line of the file `words`, is said. They may be parts of words, or phrases.

    The first search of a recording runs the model, and keeps in the cache what later ones need. The hits also go to
    `out`, which is a folder for ELAN files, or else to `stream`.
    """
    places = [Path(each) for each in ([audio] if isinstance(audio, str | os.PathLike) else audio)]
    target = None if out is None else Path(out)
    named = target.suffix.lower()[1:] if target else ""
    form = (format or (named if named in FORMATS else "tsv")).lower()
    require(form in FORMATS, f"format={format}", f"Choose one of: {', '.join(FORMATS)}.")
    require(0 <= least_score <= 1, f"least_score={least_score}", "Give a score from 0 to 1.")
    require(target or form != "eaf", "format=eaf without out", "Name a folder with --out.")
    outcome, tiers = Findings(), (tier,) if isinstance(tier, str) else tuple(tier or ())
    with listening(progress):
        typed, indexed = _typed(word, words), _IndexedModel(Path(model), device)
        orthography, pronounce = indexed.pronunciations(lexicon)
        queries = _parsed(typed, indexed.spotter, orthography, pronounce, outcome)
        inputs = find_inputs(places, Reading(), False, lambda *_: False, outcome)
        writer = _Writer(form, target, inputs, Outputs(overwrite, outcome))
        if target and not writer.may_write(target):
            return outcome
        checked = _checked_utterances(places, inputs, Reading(orthography, tiers), outcome.problems)

        def recordings() -> Iterator[Recording]:
            for each, entry in indexed.entries(places, inputs, outcome.problems):
                outcome.done += 1
                said = checked.get(os.path.abspath(each.audio), ()) if checked else ()
                yield Recording(encodable(each.name), each.audio, entry, said)

        outcome.hits = find_hits(indexed.spotter, queries, recordings(), least_score)
        if outcome.done:
            outcome.notes += _notes(queries, outcome)
            writer.write(outcome.hits, stream)
    return outcome


def _typed(word: str | Iterable[str], file: FilePath | None) -> dict[str, Where]:
    """Each query once, with its place."""
    typed: dict[str, Where] = dict.fromkeys([word] if isinstance(word, str) else word)
    typed |= {} if file is None else read_queries(Path(file))
    if not typed:
        remedy = "Give --word TEXT, or --words FILE with a query on each line."
        raise InputError("missing", None if file is None else Path(file), "there is nothing to find", remedy)
    if len(typed) > MOST_QUERIES:
        raise InputError("limit", None, f"there are more than {MOST_QUERIES:,} queries", "Search for fewer at a time.")
    return typed


def _parsed(
    typed: dict[str, Where], spotter: Spotter, orthography: Orthography, pronounce: Pronounce, outcome: Outcome
) -> list[Query]:
    """The queries that can be searched for. The others become problems, or are refused if no other is left."""
    queries = []
    for text, place in typed.items():
        with collecting(outcome.problems):
            queries.append(parse_query(encodable(text), place, spotter, orthography, pronounce))
    refuse_if_any([] if queries else outcome.problems)
    return queries


def _notes(queries: Sequence[Query], outcome: Findings) -> Iterator[str]:
    for query in queries:
        if query.strange:
            yield f"In {query.typed!r}, any sound may stand for {' '.join(query.strange)}, unknown to the model."
    yield f"Found {len(outcome.hits):,} hit(s) in {outcome.done:,} recording(s)."


def _checked_utterances(
    places: Sequence[Path], inputs: Sequence[Input], reading: Reading, problems: list[Fault]
) -> dict[str, list[Utterance]]:
    """The checked utterances, by the absolute paths of their recordings. It is no fault to have none."""
    folders, named = [place for place in places if place.is_dir()], set(places)
    lone = defaultdict(list)
    for each in inputs:
        if (each.audio in named or each.marked in named) and is_audio_file(each.audio) and each.audio.is_file():
            lone[each.audio.parent].append(each.audio)
    listings = [list_recordings(own, reading) for own in lone.values()]
    for folder in folders:
        try:
            listings.append(list_corpus(folder, reading))
        except InputError as error:
            problems += [fault for fault in error.faults if fault.file != folder]
    found: dict[str, list[Utterance]] = {}
    for listing in listings:
        problems += [fault for fault in listing.problems if not (fault.file and is_audio_file(fault.file))]
        own = defaultdict(list)
        for utterance in listing.utterances:
            own[os.path.abspath(utterance.audio)].append(utterance)
        found |= own  # A recording that is given twice has its transcript once.
    return found


class _IndexedModel:
    """A model with its index. The model itself is loaded only if the index lacks something."""

    def __init__(self, model: Path, device: str) -> None:
        self.model, self.device = model, device
        if not (description := model / "model.json").is_file():
            open_model(model)  # which tells what is wrong
        self.index = Index(default_cache(), file_digest(description))

    @cached_property
    def recognizer(self) -> "Recognizer":
        recognizer, _ = open_model(self.model, self.device, transcribes=True)
        if recognizer.cache:  # An encoder's features would take many times the room of the index.
            recognizer.cache.read_only = True
        return recognizer

    @cached_property
    def spotter(self) -> Spotter:
        if (spotter := self.index.read_spotter()) is None:
            from asrhybrid.recognizer.spotting import spotter_to_store

            self.index.write_spotter(spotter := spotter_to_store(self.recognizer))
        return spotter

    def pronunciations(self, lexicon: FilePath | None) -> tuple[Orthography, Pronounce]:
        """How the model spells and says words. Its lexicon has a copy in the index, away from an encoder's weights."""
        if (spelling := self.spotter.spelling) and lexicon is None:
            return spelling, lambda word: list(filter(None, [spelling.spell(word)]))
        from asrhybrid.language.dictionary import PronunciationModel, read_pronunciations
        from asrhybrid.recognizer import model_folder

        try:
            dictionary = model_folder.read(self.index.folder / "lexicon", PronunciationModel)
        except InputError:
            assert self.recognizer.search.dictionary is not None
            model_folder.write(self.index.folder / "lexicon", dictionary := self.recognizer.search.dictionary, "")
        if lexicon is not None:
            dictionary = dictionary.overlaid(read_pronunciations(Path(lexicon), dictionary.orthography), str(lexicon))

        def pronounce(word: str) -> list[Sequence[str]]:
            found = dictionary.pronounce([word], plain=True).get(word, ())
            return [each.phones for each in sorted(found, key=lambda each: -each.probability)]

        return dictionary.orthography, pronounce

    def entries(
        self, places: Sequence[Path], inputs: Sequence[Input], problems: list[Fault]
    ) -> Iterator[tuple[Input, Entry]]:
        """Each recording's entry, which is made first if need be. Those that fail become `problems`."""
        known, digests = Digests(default_cache(), places), list[tuple[Input, str]]()
        for each in counted(inputs, "looking for changes"):
            try:
                digests.append((each, known.of(each.audio)))
            except InputError as error:
                problems += error.faults
        known.save()
        lacking = []
        for each, digest in counted(digests, "searching"):
            if entry := self.index.read(digest):
                yield each, entry
            else:
                lacking.append((each, digest))
        if lacking:
            self._add(lacking, problems)
            yield from ((each, entry) for each, digest in lacking if (entry := self.index.read(digest)))

    def _add(self, lacking: Sequence[tuple[Input, str]], problems: list[Fault]) -> None:
        from asrhybrid.recognizer.recordings import rough_seconds
        from asrhybrid.recognizer.spotting import index_entry

        recognizer, remedy = self.recognizer, "Cut it into shorter files, or if on a GPU, add --device cpu."
        with audio_stage("indexing", [rough_seconds(each.audio) for each, _ in lacking]) as parts:
            for (each, digest), part in zip(lacking, parts, strict=True):
                with collecting(problems), part, if_memory_runs_out(remedy, each.audio):
                    if not self.index.read(digest):  # It may be a copy of an earlier one.
                        self.index.write(digest, index_entry(recognizer, each.audio))


@dataclass
class _Writer:
    """Writes hits as lines, or as an ELAN file for each recording that has any."""

    form: str
    out: Path | None
    inputs: Sequence[Input]
    outputs: Outputs

    def may_write(self, out: Path) -> bool:
        """Decide before the search, which may be long. What would be read as a recording's transcript is refused."""
        is_transcript = self.form == "eaf" or out.suffix.lower() in (".txt", ".lab", ".eaf", ".textgrid")
        targets = ((each, out / f"{each.name}.eaf" if self.form == "eaf" else out) for each in self.inputs)
        if is_audio_file(out) or (is_transcript and any(each.is_beside(target) for each, target in targets)):
            raise InputError("setting", out, "would put hits where transcripts belong", "Write somewhere else.")
        if self.form == "eaf":
            refuse_file(out)
        return self.form == "eaf" or self.outputs.may_write(out)

    def write(self, hits: Sequence[Hit], stream: TextIO | None) -> None:
        if self.out and self.form == "eaf":
            self._write_tiers(self.out, hits)
        elif self.out:
            self.outputs.write(self.out, self._lines(hits), None)
        elif stream:
            stream.write(self._lines(hits))

    def _lines(self, hits: Sequence[Hit]) -> str:
        if self.form == "json":
            objects = (asdict(hit) | {"audio": encodable(str(hit.audio))} for hit in hits)
            return "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in objects)
        shown = [vars(h) | {"score": round(h.score, 3), "checked": "yes" if h.checked else "no"} for h in hits]
        return format_table([COLUMNS, *([row[name] for name in COLUMNS] for row in shown)], self.out)

    def _write_tiers(self, out: Path, hits: Sequence[Hit]) -> None:
        """An earlier search's file is written again even without a hit, so that none of its hits passes for ours."""
        found = defaultdict(list)
        for hit in hits:
            found[hit.audio].append(Segment(f"{hit.query} ({hit.score:.2f})", hit.start, hit.end))
        for each in self.inputs:
            target = out / f"{each.name}.hits.eaf"
            if each.audio in found or (target.exists() and self.outputs.is_ours(target)):
                tiers = [AnnotationTier(HITS, row) for row in without_overlaps(found[each.audio], lambda hit: hit)]
                self.outputs.write(target, format_elan(tiers, each.audio, target.parent), None)
