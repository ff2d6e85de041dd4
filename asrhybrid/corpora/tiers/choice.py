"""Choosing the tiers that hold speech: those that the user names, or else those that leave no doubt."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import NoReturn

from asrhybrid.corpora.checks import MOST_TRAINING_SECONDS
from asrhybrid.corpora.records import Reading
from asrhybrid.corpora.tiers.names import (
    CONFIDENCE,
    LINES,
    PHONES,
    WORDS,
    Meaning,
    Role,
    is_named,
    meanings,
    names_a_role,
    starts_as_speech,
    tier_name,
)
from asrhybrid.formats import Segment
from asrhybrid.formats.annotations.reading import Annotations, has_tiers
from asrhybrid.formats.annotations.tiers import AnnotationTier, shared_seconds
from asrhybrid.formats.marks import holds_marks
from asrhybrid.formats.spelling.praat_codes import without_praat_codes
from asrhybrid.formats.spelling.words import placeholders
from asrhybrid.runtime.errors import InputError

_PAUSES = ("sil", "sp", "<eps>", "<p:>")
_PRAATS_PAUSE = "silent"  # in the tier `silences`, which Praat makes
_MOST_TIERS_LISTED = 30
_BY_VOICE = re.compile(r"Speaker[0-9]+")  # as `transcribe --speakers` names people
_NUMBERED = re.compile(r"(\S{0,60}?)((?:[0-9]{1,9}[._:-]){0,3}[0-9]{1,9})[.)]?")


class NoSuchTier(InputError):
    """The file has none of the tiers that the user named."""


class SpeechTier:
    """A tier, with what its name means and what is said in it. `speaker` is None if it is named for nobody.

    `phrases` are the stretches of another tier into which a tier of words is divided, if it is.
    """

    def __init__(self, tier: AnnotationTier, meaning: Meaning, source: Annotations, reading: Reading) -> None:
        is_elan, self.phrases = bool(source.elan), list[Segment]()
        self._has_codes = has_tiers(source.path) and not is_elan and "\\" not in "".join(reading.orthography.graphemes)
        self.tier, self.name, self.role, self._orthography = tier, tier.name.strip(), meaning.role, reading.orthography
        self.owner = meaning.owner
        if is_elan and meaning.role is Role.DOUBTFUL and not meaning.is_coded:
            self.owner = None
        # Utterances have always had their ids from the whole of a TextGrid's `tx@AB`.
        self.speaker = tier.participant or (self.name if meaning.is_coded and not is_elan else self.owner)
        # In a draft, a tier that was renamed names its speaker, though ELAN has kept the participant's number.
        is_renamed = self.owner and _BY_VOICE.fullmatch(tier.participant) and not _BY_VOICE.fullmatch(self.owner)
        if is_renamed and any(each.name == tier_name(tier.participant, CONFIDENCE) for each in source.tiers):
            self.speaker = self.owner

    @cached_property
    def labels(self) -> list[tuple[int, Segment]]:
        """The entries that hold words, each with its line."""
        blanks = set(self.placeholders)
        return [(line, entry) for line, entry in self._said if entry.label.strip() not in blanks]

    @cached_property
    def placeholders(self) -> list[str]:
        """The labels that stand for untranscribed speech. In a tier of words, they hold the place of one."""
        texts = [entry.label.strip() for _, entry in self._said]
        found = () if self.role is Role.WORDS else placeholders(texts)
        return [text for text in texts if text in found]

    @cached_property
    def is_numbering(self) -> bool:
        """Whether its labels count up, as numbers or as ids such as `story.001`."""
        found = [_NUMBERED.fullmatch(entry.label.strip()) for entry in self.segments]
        ids = [(match[1], tuple(map(int, re.findall("[0-9]+", match[2])))) for match in found if match]
        return len(ids) == len(found) > 1 and all(a[0] == b[0] and a[1] < b[1] for a, b in pairwise(ids))

    @cached_property
    def has_letters(self) -> bool:
        texts = (entry.label for entry in self.tier.entries)
        first = next((text for text in texts if any(map(str.isalpha, text))), None)
        return first is not None and not (_NUMBERED.fullmatch(first.strip()) and self.is_numbering)

    @cached_property
    def _said(self) -> list[tuple[int, Segment]]:
        """Entries without times of their own are joined."""
        texts: Sequence[str] = [entry.label for entry in self.tier.entries]
        texts = without_praat_codes(texts) if self._has_codes else texts
        joined: list[tuple[int, Segment]] = []
        for index, (line, entry) in enumerate(zip(self.tier.lines, self.tier.entries, strict=True)):
            entry = entry if texts[index] == entry.label else replace(entry, label=texts[index])
            if index in self.tier.untimed and joined:
                line, first = joined.pop()
                entry = Segment(f"{first.label} {entry.label}", first.start, entry.end)
            joined.append((line, entry))
        pauses = (*_PAUSES, _PRAATS_PAUSE) if self.name == "silences" else _PAUSES
        return [(n, e) for n, e in joined if e.label.strip() not in pauses and self._orthography.words(e.label)]

    @cached_property
    def segments(self) -> list[Segment]:
        return sorted((entry for _, entry in self.labels), key=lambda entry: entry.start)

    @cached_property
    def words(self) -> tuple[str, ...]:
        return self._orthography.words(" ".join(entry.label for entry in self.segments))

    @cached_property
    def seconds(self) -> float:
        return sum(entry.end - entry.start for entry in self.segments)

    def is_same_speaker(self, other: "SpeechTier") -> bool:
        return bool(({self.speaker, self.owner, self.name} & {other.speaker, other.owner, other.name}) - {None})


def choose_tiers(annotations: Annotations, reading: Reading) -> list[SpeechTier]:
    """Choose the tiers that hold speech or are meant to, in the file's order. If that is unclear, ask the user."""
    named = meanings(annotations.tiers)
    tiers = [SpeechTier(tier, named[tier], annotations, reading) for tier in annotations.tiers]
    if not has_tiers(annotations.path):  # Subtitles hold nothing but speech.
        for tier in tiers:
            tier.role, tier.speaker = Role.SPEECH, tier.name or None
        return tiers
    choice = _Choice(annotations, [tier for tier in tiers if tier.tier.has_intervals], reading)
    choice.find_phrases()
    chosen = choice.as_named() if reading.tiers else choice.unaided()
    return [tier for tier in tiers if tier in chosen]


class _Choice:
    def __init__(self, annotations: Annotations, tiers: Sequence[SpeechTier], reading: Reading) -> None:
        self.path, self.is_elan, self.tiers, self.reading = annotations.path, bool(annotations.elan), tiers, reading

    def find_phrases(self) -> None:
        """A tier that only numbers the phrases of another is no speech, but gives that one's words their phrases."""
        by_tier = {tier.tier: tier for tier in self.tiers}
        for tier in [tier for tier in self.tiers if tier.role in (Role.SPEECH, Role.WORDS, Role.NAME)]:
            above = [by_tier[parent] for parent in tier.tier.ancestors()]
            numbers = [other for other in above if _only_numbers(other, tier)]
            if tier.role is Role.WORDS and not above:
                numbers = [other for other in self.tiers if _only_numbers(other, tier) and _holds_words(other, tier)]
            for other in numbers:
                other.role = Role.OTHER
            timed = (each.tier.entries for each in above if each.role is not Role.WORDS and not each.tier.untimed)
            phrases = next(timed, numbers[0].segments if numbers else ())
            tier.phrases = [phrase for phrase in phrases if phrase.end - phrase.start <= MOST_TRAINING_SECONDS]

    def as_named(self) -> list[SpeechTier]:
        """A wildcard takes in no translation or note, and no word tier, if it also meets a likelier tier."""
        chosen = []
        for pattern in self.reading.tiers:
            met = [tier for tier in self.tiers if is_named(tier.name, pattern) and not holds_marks(tier.tier)]
            chosen += (
                [tier for tier in met if tier.name == pattern]
                or [tier for tier in met if is_named(tier.name, pattern, wildcards=False)]
                or _without_lines([tier for tier in met if tier.role not in (Role.OTHER, Role.WORDS)])
                or [tier for tier in met if tier.role is Role.WORDS]
                or met
            )
        if not chosen:
            wanted = " or ".join(map(repr, self.reading.tiers))
            cause = f"has no tier {wanted}, only {self._listed()}"
            raise NoSuchTier("missing", self.path, cause, "Name its tier of speech too.")
        return chosen

    def unaided(self) -> list[SpeechTier]:
        words = [tier for tier in self.tiers if tier.role is Role.WORDS and tier.labels]
        phrases = [tier for tier in self.tiers if tier.role not in (Role.OTHER, Role.WORDS)]
        phrases = [tier for tier in phrases if not self._describes_speech(tier)]
        # The word tiers that we write go stale as the phrases are corrected.
        if _of_kind(self.tiers, PHONES) and _texts(_of_kind(phrases, LINES)):
            phrases = self._original_or_lines(phrases, _texts(_of_kind(words, WORDS)))
            words = _of_kind(words, WORDS) if _texts(phrases) == _texts(_of_kind(words, WORDS)) else []
        elif phrases and _of_kind(self.tiers, CONFIDENCE):
            words = []
        if phrases and any(holds_marks(tier.tier) for tier in self.tiers):  # Words would join checked and unchecked.
            words = []
        chosen = self._phrases_or_words(phrases, words) if words else phrases
        if not chosen and (labelled := [tier for tier in self.tiers if tier.labels]):
            cause = f"has no tier of speech, only {', '.join(repr(tier.name) for tier in labelled)}"
            remedy = "Add a tier named words, or for its speaker, or name one with --tier (tier= in training)."
            raise InputError("missing", self.path, cause, remedy)
        for first, second in combinations(chosen, 2):
            if _may_be_the_same_speech(first, second, self.is_elan):
                self._ask(f"{first.name!r} and {second.name!r} may be two accounts of the same speech")
        for tier in chosen:
            if plain := next((other for other in chosen if self._is_doubtful_beside(tier, other)), None):
                self._ask(f"{plain.name!r} is speech, and nothing shows that {tier.name!r} is a speaker's too")
        return chosen

    def _is_doubtful_beside(self, tier: SpeechTier, other: SpeechTier) -> bool:
        """Whether the other tier is plainly speech, and this one has a name that may be anything and no evidence."""
        if tier is other or tier.role in (Role.SPEECH, Role.WORDS) or not tier.labels or names_a_role(tier.name):
            return False
        if tier.tier.participant not in ("", other.tier.participant) or self._has_drafted_phrases(tier, other):
            return False
        if other.role in (Role.SPEECH, Role.WORDS):
            return bool(other.labels) or len(other.tier.entries) > (not self.is_elan)
        if other.labels and starts_as_speech(other.name) and not starts_as_speech(tier.name):
            return True
        is_of_another_type = other.tier.participant and tier.tier.linguistic_type != other.tier.linguistic_type
        return other.has_letters and (not tier.has_letters or bool(is_of_another_type and not tier.tier.participant))

    def _has_drafted_phrases(self, tier: SpeechTier, other: SpeechTier) -> bool:
        """Whether a draft's phrases were moved to it: it lies where the model heard words, and the other does not."""
        drafted = (t for t in self.tiers if holds_marks(t.tier) or _of_kind([t], CONFIDENCE))
        heard = max((shared_seconds(tier.segments, each.segments) for each in drafted), default=0.0)
        return heard > 0 and 2 * shared_seconds(tier.segments, other.segments) < heard

    def _describes_speech(self, tier: SpeechTier) -> bool:
        """Whether it has no telling name, and hangs below a tier that is the transcription by name or by default."""
        above = {other.role for other in self.tiers if other.tier in tier.tier.ancestors()} - {Role.OTHER}
        return tier.role is not Role.SPEECH and bool(above & {Role.SPEECH, Role.WORDS} if tier.labels else above)

    def _original_or_lines(self, phrases: Sequence[SpeechTier], aligned: list[tuple[str, ...]]) -> list[SpeechTier]:
        """`align` keeps the tiers that it read, and adds their lines. Of the two, take the one that was corrected."""
        lines = _of_kind(phrases, LINES)
        original = [tier for tier in phrases if tier not in lines]
        if _texts(original) == _texts(lines):
            return original
        if _texts(original) in ([], aligned):
            return lines
        if _texts(lines) != aligned or not any(_spells_out(line, tier) for line in lines for tier in original):
            self._ask(f"{lines[0].name!r} and {next(tier.name for tier in original if tier.labels)!r} differ")
        return original

    def _phrases_or_words(self, phrases: Sequence[SpeechTier], words: Sequence[SpeechTier]) -> list[SpeechTier]:
        """Phrases go before the words of the same speech, unless a TextGrid's two say the same."""
        partners = {word: [tier for tier in phrases if _spells_out(word, tier)] for word in words}
        are_redundant = all(self._joined(own) == word.words for word, own in partners.items() if own)
        is_too_long = any(e.end - e.start > MOST_TRAINING_SECONDS for tier in phrases for e in tier.segments)
        for tier in phrases:
            if not any(tier in own for own in partners.values()) and _dwarfs(tier, words):
                self._ask(f"{tier.name!r} holds much more than {words[0].name!r}")
        if are_redundant and (is_too_long or not self.is_elan):
            return list(words)
        for word, own in partners.items():
            if own and _dwarfs(word, own):
                self._ask(f"{word.name!r} holds much more than {own[0].name!r}")
        return [*phrases, *(word for word, own in partners.items() if not own)]

    def _joined(self, tiers: Sequence[SpeechTier]) -> tuple[str, ...]:
        entries = sorted((entry for tier in tiers for entry in tier.segments), key=lambda entry: entry.start)
        return tuple(word for entry in entries for word in self.reading.orthography.words(entry.label))

    def _ask(self, cause: str) -> NoReturn:
        cause = f"it is unclear which tiers hold the speech, as {cause}. It has {self._listed()}"
        remedy = "Name those of speech with --tier NAME (tier=NAME in training)."
        raise InputError("ambiguous", self.path, cause, remedy)

    def _listed(self) -> str:
        """Each tier with its size and its first words, by which people know it."""
        shown = [
            f"{t.name!r} ({len(t.labels):,}: {t.segments[0].label[:30]!r})" if t.labels else f"{t.name!r} (empty)"
            for t in self.tiers[:_MOST_TIERS_LISTED]
        ]
        return ", ".join(shown + ["..."] * (len(self.tiers) > _MOST_TIERS_LISTED)) or "no tier of intervals"


def _of_kind(tiers: Sequence[SpeechTier], kind: str) -> list[SpeechTier]:
    """The tiers that are named as we name this kind."""
    return [tier for tier in tiers if tier.name == kind or tier.name.endswith(f" - {kind}")]


def _without_lines(tiers: list[SpeechTier]) -> list[SpeechTier]:
    return [tier for tier in tiers if not _of_kind([tier], LINES)] or tiers


def _texts(tiers: Sequence[SpeechTier]) -> list[tuple[str, ...]]:
    return sorted(tier.words for tier in tiers if tier.words)


def _only_numbers(phrases: SpeechTier, words: SpeechTier) -> bool:
    """Whether the first tier has numbers or ids for what the second has in words. Those might also translate it."""
    if phrases.has_letters or not phrases.labels or not words.has_letters:
        return False
    return words.role is not Role.NAME or phrases.is_numbering


def _holds_words(phrases: SpeechTier, words: SpeechTier) -> bool:
    """Whether a tier of words lies within the fewer entries of another, which is speech by its name or counts up."""
    is_coarser = len(phrases.labels) < len(words.labels) and (phrases.role is Role.SPEECH or phrases.is_numbering)
    return is_coarser and shared_seconds(phrases.segments, words.segments) > 0.9 * words.seconds


def _dwarfs(tier: SpeechTier, others: Sequence[SpeechTier]) -> bool:
    """Whether it has over twice their words, in over twice their time."""
    count, seconds = sum(len(other.words) for other in others), sum(other.seconds for other in others)
    return len(tier.words) > 2 * count and tier.seconds > 2 * seconds


def _spells_out(words: SpeechTier, phrases: SpeechTier) -> bool:
    """Whether the word tier gives the words of this tier of phrases."""
    if not phrases.labels:
        return False
    if words.is_same_speaker(phrases) or (phrases.role is Role.SPEECH and not (words.speaker and phrases.speaker)):
        return True
    known = set(phrases.words)
    is_shared = 2 * sum(word in known for word in words.words) > len(words.words)
    return is_shared and not (words.speaker and phrases.speaker and not words.tier.parent)


def _may_be_the_same_speech(first: SpeechTier, second: SpeechTier, is_elan: bool) -> bool:
    """Whether one may translate or number the other. Two speakers overlap now and then, and seldom share boundaries."""
    if not (first.labels or second.labels):
        return False
    is_below = first.tier in second.tier.ancestors() or second.tier in first.tier.ancestors()
    if not (first.labels and second.labels):
        # A transcription that is yet to be made leaves its translation alone on the field.
        full, empty = (first, second) if first.labels else (second, first)
        is_meant = empty.name.lower() != "default" and (is_below or full.role is Role.DOUBTFUL)
        return is_meant and full.role not in (Role.SPEECH, Role.WORDS)
    if is_below:
        return True
    participants = {first.tier.participant, second.tier.participant}
    is_doubtful = Role.DOUBTFUL in (first.role, second.role)
    if (len(participants) == 2 and all(participants) and not is_doubtful) or first.role is second.role is Role.WORDS:
        return False
    spans = [{(round(e.start, 2), round(e.end, 2)) for e in tier.segments} for tier in (first, second)]
    # In TextGrids, two speakers often have one interval each, which spans the whole recording.
    if (same := len(spans[0] & spans[1])) > (0 if is_elan else 1) and 2 * same > min(map(len, spans)):
        return True
    are_two_people = first.speaker and second.speaker and not first.is_same_speaker(second)
    if are_two_people and not is_doubtful:
        return False
    return 2 * shared_seconds(first.segments, second.segments) > min(first.seconds, second.seconds)
