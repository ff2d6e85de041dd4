"""Aligning a listed corpus into timed files or one table, for `align` and at the end of an aligner's run."""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from asrhybrid.corpora import Listing, Reading, Utterance, by_recording
from asrhybrid.corpora.alphabet import numerals_note
from asrhybrid.corpora.tiers.utterances import unspoken_cues
from asrhybrid.features.waveform import conversions
from asrhybrid.formats.annotations.reading import Annotations, has_tiers, has_times, read_annotations
from asrhybrid.formats.audio.reading import audio_notes
from asrhybrid.formats.written import content_digest
from asrhybrid.recognizer import Recognizer, model_folder
from asrhybrid.recognizer.fit import sentence_fits
from asrhybrid.recognizer.phone_table import HEADINGS, format_phone_rows
from asrhybrid.recognizer.recordings import (
    AlignedRecording,
    SpeakerAdapter,
    align_recording,
    alignment_document,
    format_alignments,
    lengths_of,
    speakers_of,
)
from asrhybrid.runtime.audio_progress import audio_stage
from asrhybrid.runtime.errors import Fault
from asrhybrid.runtime.files import encodable
from asrhybrid.runtime.progress import say
from asrhybrid.tasks.models import conversion_notes
from asrhybrid.tasks.outputs import DOCUMENT_SUFFIXES, Outcome, Outputs, digest_of, way_to

if TYPE_CHECKING:
    from asrhybrid.experiment import Experiment

WORST_SHOWN, GUESSES_SHOWN = 10, 30
TABLE = "alignments.csv"


class Fit(NamedTuple):
    """How well a text fits the recording `id`, from `start` seconds on or else all of it.

    `score` is from 0 to 1, or None from a model that recognises no words.
    """

    score: float | None
    id: str
    start: float | None = None

    @property
    def place(self) -> str:
        return self.id if self.start is None else f"{self.id} at {self.start:.2f} s"


@dataclass(kw_only=True)
class Alignments(Outcome):
    """What `align` did with `model`. The `fits` of the utterances, and those of their `sentences`, are worst first.

    `guessed` counts the words that the lexicon lacks.
    """

    model: Path
    fits: list[Fit] = field(default_factory=list)
    sentences: list[Fit] = field(default_factory=list)
    guessed: Counter[str] = field(default_factory=Counter)

    def summary(self) -> str:
        """The median fit and the sentences to check first, or nothing if there are no scores."""
        scores = [fit.score for fit in self.fits if fit.score is not None]
        if not (scores and self.sentences):
            return ""
        median = scores[len(scores) // 2]
        worst = "".join(f"\n  {fit.score:.3f}  {fit.place}" for fit in self.sentences[:WORST_SHOWN])
        return f"Aligned {len(self.fits):,} utterance(s), with a median fit of {median:.3f}. Check the worst:{worst}"


class Destination(NamedTuple):
    """Where the alignments of the corpus go, in which format, and a file that must not be written over."""

    corpus: Path
    out: Path
    format: str
    overwrite: bool = False
    lexicon: Path | None = None

    @property
    def table(self) -> Path | None:
        """The one file, if the format is a table."""
        if self.format != "csv":
            return None
        return self.out if names_table(self.out) else self.out / TABLE


def names_table(out: Path) -> bool:
    return out.suffix.lower() == ".csv" and not out.is_dir()


def write_alignments(
    recognizer: Recognizer, model: Path, digest: str, listing: Listing, reading: Reading, to: Destination
) -> Alignments:
    """Align the listed corpus, a draft's unchecked phrases too. `digest` changes with the recogniser of `model`."""
    result = Alignments(model=model, problems=list(listing.problems), notes=list(listing.notes))
    utterances = [*listing.utterances, *(utterance for _, utterance in listing.unchecked)]
    recordings, job = by_recording(utterances), _Job(recognizer, digest, utterances, reading, to, result)
    names = _names(to.corpus, [own[0].audio for own in recordings])
    named = dict(zip(names, recordings, strict=True))
    if to.table:
        job.write_table(to.table, named)
    else:
        _for_each(named, job.write_file)

    for fits in (result.fits, result.sentences):
        fits.sort(key=lambda fit: (fit.score or 0, fit.place))
    job.outputs.finish()
    result.notes += [*conversion_notes(job.changes), *_notes_on_guesses(result.guessed, recognizer)]
    if not (result.fits or result.problems):
        result.problems.append(Fault("unusable", to.corpus, "has no transcript with words in it", "Add some."))
    return result


def align_run(experiment: "Experiment", form: str) -> None:
    """Align a finished run's own speech with its saved model, into its folder `alignments`."""
    settings, model = experiment.settings, experiment.folder / "model"
    cache = Path(settings.cache).expanduser()
    to = Destination(Path(settings.data or cache).expanduser(), experiment.folder / "alignments", form)
    recognizer = Recognizer.load(model, experiment.world.device.type, cache=cache)
    listing = Listing(experiment.corpus.name, {"train": experiment.corpus.train})
    result = write_alignments(recognizer, model, model_folder.digest(model), listing, settings.reading, to)
    for message in filter(None, [*result.notes, *map(str, result.problems), result.summary()]):
        say(encodable(message))
    say(f"The alignments are in {to.out}, and the model is {model}")


def _for_each(recordings: Mapping[str, Sequence[Utterance]], work: Callable[[str, Sequence[Utterance]], None]) -> None:
    with audio_stage("aligning", [sum(lengths_of(own)) for own in recordings.values()]) as shares:
        for (name, own), share in zip(recordings.items(), shares, strict=True):
            with share:
                work(name, own)


class _Part(NamedTuple):
    """One recording's rows of the table. `origin` is None if some of its utterances failed."""

    origin: str | None
    summary: Mapping[str, Any]
    rows: str


class _Job:
    """Takes one corpus's recordings to their files, and adds what it finds to `result`."""

    def __init__(
        self,
        recognizer: Recognizer,
        digest: str,
        utterances: Sequence[Utterance],
        reading: Reading,
        to: Destination,
        result: Alignments,
    ) -> None:
        self.to, self.result, self.rate = to, result, recognizer.sample_rate
        self.settings, self.orthography = digest_of(digest, reading.orthography), reading.orthography
        self.outputs, self.adapter = Outputs(to.overwrite, result), SpeakerAdapter(recognizer, utterances, to.corpus)
        self.inputs = {path.resolve() for path in (to.lexicon, *(u.source for u in utterances)) if path}
        self.speakers = {own[0].audio: speakers_of(own, _source(own), reading) for own in by_recording(utterances)}
        # Tiers have the same names in every file, even where only one of the people speaks.
        self.in_company = {speaker for own in self.speakers.values() if len(own) > 1 for speaker in own}
        self.reading, self.changes = reading, Counter[str]()

    def write_file(self, name: str, utterances: Sequence[Utterance]) -> None:
        """Write one recording's file, or keep the one that was made from the same input."""
        audio, form, outputs = utterances[0].audio, self.to.format, self.outputs
        target = self.to.out / f"{name}{DOCUMENT_SUFFIXES.get(form, f'.{form}')}"
        name = encodable(name)
        recordings = {name: content_digest(audio) or ""}
        is_beside = target.exists() and target.parent.samefile(audio.parent) and not outputs.is_ours(target)
        if is_beside or target.resolve() in self.inputs:
            outputs.leave(target, "is part of the corpus", "Name another folder for the alignments.")
            return
        if not outputs.may_write(target, recordings):
            return
        named = self.speakers[audio][0] in self.in_company and bool(utterances[0].tier)
        origin = digest_of(self.settings, name, named, recordings, *_inputs_of(utterances, target))
        if (summary := outputs.keep(target, origin)) is None:
            if not (found := self._aligned(utterances)).aligned:
                return
            if form in DOCUMENT_SUFFIXES:
                document = alignment_document(found, self.speakers[audio], _source(utterances), named=named)
                document = replace(document, cues=[*document.cues, *unspoken_cues(utterances[0], self.reading)])
                content, marks = outputs.formatted(document, form, target.parent), document.stamps(form)
            else:
                content, marks = format_alignments(form, name, found.seconds, found.aligned), []
            summary, complete = _summary(audio, found), None if found.problems else origin
            if not outputs.write(target, content, complete, summary, recordings=recordings, unchecked=marks):
                return
        self._count(name, summary)

    def write_table(self, target: Path, recordings: Mapping[str, Sequence[Utterance]]) -> None:
        """Write one table. The rows of a recording whose input has not changed are taken from the old one."""
        digests = {encodable(name): content_digest(own[0].audio) or "" for name, own in recordings.items()}
        if target.resolve() in self.inputs:
            self.outputs.leave(target, "is part of the corpus", "Give the table another name.")
            return
        if not self.outputs.may_write(target, digests):
            return
        old, parts = self._old_parts(target), dict[str, _Part]()

        def add(name: str, utterances: Sequence[Utterance]) -> None:
            name = encodable(name)
            origin = digest_of(self.settings, name, digests[name], *_inputs_of(utterances, target))
            if name in old and old[name].origin == origin:
                parts[name] = old[name]
            elif (found := self._aligned(utterances)).aligned:
                rows = format_phone_rows(name, found.aligned, self.orthography)
                parts[name] = _Part(None if found.problems else origin, _summary(utterances[0].audio, found), rows)

        _for_each(recordings, add)
        if not parts:
            return
        noted = {name: [part.origin, part.summary, len(part.rows)] for name, part in parts.items()}
        content = "".join([HEADINGS, *(part.rows for part in parts.values())])
        if parts == old:
            self.result.kept.append(target)
        elif not self.outputs.write(target, content, None, noted, recordings=digests):
            return
        for name, part in parts.items():
            self._count(name, part.summary)

    def _old_parts(self, target: Path) -> dict[str, _Part]:
        if self.to.overwrite or not (writing := self.outputs.record.untouched(target)):
            return {}
        with target.open(encoding="utf-8", newline="") as file:
            file.readline()
            return {
                name: _Part(made, summary, file.read(size)) for name, (made, summary, size) in writing.summary.items()
            }

    def _aligned(self, utterances: Sequence[Utterance]) -> AlignedRecording:
        found = align_recording(self.adapter, utterances)
        self.result.problems += found.problems
        if found.aligned:
            self.changes.update(conversions(utterances[0].audio, self.rate, utterances[0].channel))
        return found

    def _count(self, name: str, summary: Mapping[str, Any]) -> None:
        self.result.done += 1
        self.result.fits += [Fit(score, name, start) for score, start in summary["fits"]]
        self.result.sentences += [Fit(score, name, start) for score, start in summary["sentences"]]
        self.result.guessed.update(summary["guessed"])
        self.result.notes += summary["notes"]


def _summary(audio: Path, found: AlignedRecording) -> dict[str, Any]:
    """What is noted with a file, so that a command that keeps it can tell the same."""
    unmatched = [f"{audio}: {s.start:.2f} to {s.end:.2f} s: {s.label}" for s in found.unmatched]
    return {
        "fits": [(each.score, None if u.is_whole_recording else u.start) for u, each in found.aligned],
        "sentences": [fit for _, each in found.aligned for fit in sentence_fits(each)],
        "notes": [*audio_notes(audio), *unmatched],
        "guessed": [word for _, each in found.aligned for word in each.guessed],
    }


def _source(utterances: Sequence[Utterance]) -> Annotations | None:
    """The TextGrid or ELAN file that the utterances are from, if they are."""
    path = utterances[0].source
    return read_annotations(path, utterances[0].audio) if path and has_tiers(path) else None


def _inputs_of(utterances: Sequence[Utterance], target: Path) -> list[object]:
    """All that a recording's file is made from, beside model and audio. An ELAN file says where the audio is."""
    audio, source = utterances[0].audio, utterances[0].source
    said = [(u.speaker, u.typed, u.words, u.phones, u.start, u.end, u.channel, u.unchecked) for u in utterances]
    return [source if source and has_times(source) else None, said, way_to(audio, target)]


def _names(corpus: Path, recordings: Sequence[Path]) -> list[str]:
    """Each recording's path below the corpus, or below what they share. The extension stays only to tell two apart."""
    paths = [Path(os.path.abspath(path)) for path in recordings]
    root = Path(os.path.abspath(corpus))
    if not all(root in path.parents for path in paths):
        root = Path(os.path.commonpath([path.parent for path in paths]))
    stems = Counter(path.with_suffix("") for path in paths)
    return [(p if stems[p.with_suffix("")] > 1 else p.with_suffix("")).relative_to(root).as_posix() for p in paths]


def _notes_on_guesses(guessed: Counter[str], recognizer: Recognizer) -> list[str]:
    if not (guessed and (dictionary := recognizer.search.dictionary)):
        return []
    listed = ", ".join(f"{word} ({count})" for word, count in guessed.most_common(GUESSES_SHOWN))
    more = f" and {len(guessed) - GUESSES_SHOWN:,} more, which --format json lists" * (len(guessed) > GUESSES_SHOWN)
    notes = [f"Not in the lexicon, and so guessed: {listed}{more}. Give their pronunciations with --lexicon FILE."]
    if letters := " ".join(dictionary.new_letters(guessed)):
        notes.append(f"The model has never heard the letters {letters}. `align --train MODEL` learns them.")
    if numerals := [word for word in guessed if any(map(str.isdigit, word))]:
        notes.append(f"{numerals_note(numerals, dictionary.orthography)} The times around them are rough.")
    return notes
