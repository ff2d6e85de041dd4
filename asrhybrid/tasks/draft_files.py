"""Where `transcribe`'s drafts go: to a stream, to one file of lines, or to a file each, which may be drafted again."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from asrhybrid.corpora.layouts.transcribed import PLAIN_SUFFIXES, recording_key
from asrhybrid.corpora.tiers.blanks import find_blanks
from asrhybrid.formats.annotations.reading import has_tiers
from asrhybrid.formats.folders import is_audio_file
from asrhybrid.formats.marks import is_unchecked_text, line_mark, marked_text
from asrhybrid.formats.transcripts import WITHOUT_ID
from asrhybrid.formats.written import content_digest
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import encodable
from asrhybrid.tasks.drafting import Drafter
from asrhybrid.tasks.inputs import Input
from asrhybrid.tasks.outputs import DOCUMENT_SUFFIXES, Outputs, digest_of, refuse_file, way_to

if TYPE_CHECKING:
    from asrhybrid.recognizer.drafts import Draft


@dataclass
class DraftWriter:
    """Asks the `drafter` for the drafts that are due, and writes them. `settings` is a digest of the options."""

    drafter: Drafter
    form: str
    settings: str
    outputs: Outputs

    def __post_init__(self) -> None:
        self.inputs, self.outcome = self.drafter.inputs, self.drafter.outcome
        self.digest = cache(lambda path: content_digest(path) or "")

    def write_stream(self, stream: TextIO | None) -> None:
        if self.form in DOCUMENT_SUFFIXES and len(self.inputs) > 1:
            cause = f"the format {self.form} has a file for each recording"
            raise InputError("setting", None, cause, "Name a folder with --out.")

        def write(each: Input, draft: "Draft") -> None:
            self.outcome.done += 1
            if stream is None:
                return
            if self.form in DOCUMENT_SUFFIXES:
                document = draft.document()
                text, marks = self.outputs.formatted(document, self.form, Path()), document.stamps(self.form)
            else:
                text, marks = draft.lines(self.form, each.name), [line_mark(encodable(each.name), draft.text)]
            stream.write(text)
            stream.flush()
            self.outputs.remember(text, marks)

        self.drafter.draft_each(self.inputs, write)

    def write_lines(self, out: Path) -> None:
        """A file that is named for the one recording is its own transcript, and so has a mark and no id."""
        namesakes = [each for each in self.inputs if recording_key(each.audio)[-1] == recording_key(out)[-1]]
        is_plain = out.suffix.lower() in PLAIN_SUFFIXES
        is_own = is_plain and self.form == "text" and len(namesakes) == len(self.inputs) == 1
        is_misread = is_plain and not is_own and any(each.is_beside(out) for each in namesakes)
        if out.is_dir() or is_audio_file(out) or has_tiers(out) or is_misread:
            raise InputError(
                "setting", out, f"is no place for the format {self.form}", "Name a file such as heard.txt."
            )
        recordings = {each.name: self.digest(each.audio) for each in self.inputs}
        replacing = content_digest(out) if is_own and self.inputs[0].is_beside(out) and is_unchecked_text(out) else None
        if not self.inputs or not self.outputs.may_write(out, recordings, replacing):
            return
        origin = digest_of(self.settings, recordings, *(each.marked for each in self.inputs))
        if self.outputs.keep(out, origin) is not None:
            self.outcome.done = len(self.inputs)
            return
        lines = []
        self.drafter.draft_each(self.inputs, lambda each, draft: lines.append(draft.lines(self.form, each.name)))
        texts = self.outcome.texts
        if lines and self.outputs.write(
            out,
            marked_text(*texts.values()) if is_own else "".join(lines),
            origin if len(lines) == len(self.inputs) else None,
            WITHOUT_ID if is_own else None,
            recordings=recordings,
            unchecked=[line_mark(encodable(name), text) for name, text in texts.items()],
            replacing=replacing,
        ):
            self.outcome.done = len(lines)

    def write_documents(self, out: Path) -> None:
        suffix = DOCUMENT_SUFFIXES[self.form]
        targets = {each: out / f"{each.name}{suffix}" for each in self.inputs}
        if len(self.inputs) == 1 and out.suffix.lower() == suffix.lower() and not out.is_dir():
            targets = {self.inputs[0]: out}
        else:
            refuse_file(out)
        plans: dict[Input, tuple[str, str | None]] = {}
        for group in self.drafter.groups:
            heard = digest_of(*(self.digest(each.audio) for each in group))  # A model adapts to them all.
            for each in group:
                marked = None if each.is_marked_in(targets[each]) else each.marked
                origin = digest_of(self.settings, heard, each.name, marked, way_to(each.audio, targets[each]))
                if plan := self._plan(each, targets[each], origin):
                    plans[each] = plan

        def write(each: Input, draft: "Draft") -> None:
            target, (origin, replacing), document = targets[each], plans[each], draft.document()
            self.outcome.done += self.outputs.write(
                target,
                self.outputs.formatted(document, self.form, target.parent),
                origin,
                recordings={target.stem: self.digest(each.audio)},
                unchecked=document.stamps(self.form),
                is_users=bool(document.source and document.source.path.resolve() == target.resolve()),
                replacing=replacing,
            )

        self.drafter.draft_each(list(plans), write)

    def _plan(self, each: Input, target: Path, origin: str) -> tuple[str, str | None] | None:
        """Decide whether to write the target. If it is to be drafted again in place, also give its present digest."""
        outputs, recordings = self.outputs, {target.stem: self.digest(each.audio)}
        in_place = each.is_marked_in(target)
        written = None if outputs.overwrite else outputs.record.untouched(target)
        if written and written.summary and not in_place:
            outputs.leave(target, "is an alignment, or was made from tiers")
            return None
        replacing = blanks = None
        if target.is_file() and not outputs.overwrite and (in_place or not written):
            last = outputs.record.last(target)
            # A file that is neither beside the recording nor in the record may be another recording's.
            if in_place or each.is_beside(target) or (last and last.recordings):
                try:
                    digest, source = each.read(target)
                    blanks = find_blanks(source, self.drafter.reading, outputs.record, only_unchecked=not in_place)
                    replacing = digest if blanks.unchecked else None
                except InputError as error:
                    self.outcome.problems += error.faults
        if not outputs.may_write(target, None if in_place else recordings, replacing):
            return None
        is_current = not (in_place and (outputs.overwrite or (blanks and blanks.has_empty)))
        if is_current and outputs.keep(target, origin, edited=bool(replacing)) is not None:
            self.outcome.done += 1
            return None
        if blanks and (replacing or in_place):
            self.drafter.blanks[each] = blanks
        return origin, replacing
