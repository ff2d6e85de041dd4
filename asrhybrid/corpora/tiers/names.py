"""What a tier's name says of its content and its speaker, by the habits of Praat's, ELAN's and FLEx's users."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum, auto
from fnmatch import fnmatchcase
from typing import NamedTuple

from asrhybrid.formats.annotations.tiers import ERROR, AnnotationTier
from asrhybrid.formats.marks import holds_marks

# The tiers that `transcribe` and `align` write, alone or as in `Anna - words`.
PHRASES, WORDS, CONFIDENCE, PHONES, LINES = "phrases", "words", "word confidence", "phones", "lines"
HITS = "search hits"  # which `find` writes
KEPT = "input"  # as in `words (input)`, which made way for a new tier


class Role(Enum):
    """What a tier is named for."""

    SPEECH = auto()
    WORDS = auto()
    OTHER = auto()  # anything that is not the words spoken
    DOUBTFUL = auto()  # a language or a code: speech if it stands alone, and else as likely a translation
    NAME = auto()  # a speaker, as far as we can tell


class Meaning(NamedTuple):
    """A tier's role, and whose it is. A name that `is_coded` is like Toolbox's `tx@AB` or FLEx's `A_word-txt-en`."""

    role: Role
    owner: str | None
    is_coded: bool = False


_SET_ASIDE = re.compile(rf"(?:\({KEPT}(?: [0-9]+)?|\b{WORDS} \([0-9]+)\)$")
_OUR_FIGURES = re.compile(rf"(?:^| - )(?:{ERROR}|{HITS})(?: \([0-9]+\))?$")
_KIND = r"(?:(.*?)[\s_-]+)?(?:{})s?"
_WORDS = re.compile(_KIND.format("word"), re.IGNORECASE)
_SPEECH_KINDS = (
    r"texte?|texto|tekst|текст|tran?s[ck]ri(?:p[ct]|ç|z|psi)[^\W\d_]*|транскрипция|utterance"
    r"|äu(?:ß|ss)erung(?:en)?|enunciado|énoncé|sentence|phrase|frase|ortho\w*|ortogr[^\W\d_]+|speech|lines"
)
_SPEECH = re.compile(_KIND.format(_SPEECH_KINDS), re.IGNORECASE)
_STARTS_AS_SPEECH = re.compile(rf"(?:{_SPEECH_KINDS})s?[\W\d_]", re.IGNORECASE)
_OTHER = re.compile(
    r"(?:phone|phoneme|syllable|note|comment|translation|gloss|glosse|morpheme|gesture|confidence|unmatched"
    r"|traduction|traducci[oó]n|traducciones|tradução|übersetzung|vertaling|terjemahan|перевод|nota|glosa"
    r"|comentario|comentário|commentaire|kommentare?|observaci[oó]n|observaciones|notiz|notizen|anmerkung|anmerkungen"
    r"|remark|remarque|topic|noise|code)s?"
)
_FLEX = re.compile(r"(?:(.+)_)?([^_]+?)-(txt|gls|lit|segnum|note|punct|cf|hn|msa|pos|title|type)-[\w-]+")
_SPEECH_CODES = ("tx", "txt", "ort", "orth", "po")
_WORD_CODES = ("wd", "wrd")
_OTHER_CODES = re.compile(r"ft[a-z]?|g[elnr]|gls|id|lit|m[bd]|morph|nt|ph|pos|ps|ref|tl")
_DOUBTFUL_WORDS = re.compile(
    r"arabic|bahasa|bislama|castellano|chinese|deutsch|dutch|eng|english|espa[nñ]ol|fran[cç]ais|french|german|hindi"
    r"|indonesian|ingl[eé]s|italian|japanese|malay|mandarin|nepali|pisin|portugu[eê]se?|russian|spanish|swahili"
    r"|free|literal|meaning|ipa|phonetic|phonemic"
)
_LANGUAGE_CODES = ("de", "deu", "en", "es", "fr", "fra", "por", "pt", "ru", "rus", "spa", "zh")
_ROLE = re.compile(
    r"(?i)(?:speaker|talker|spk|participant|interviewe[er]|consultant|informant|narrator|researcher|child|mother"
    r"|father|hablante|entrevistad(?:ora?|[oa])|locut(?:eur|rice)|sprecher(?:in)?|falante)(?:[\s_-]*[0-9]+|[\s_-]+\w)?"
)
_NOBODY = ("speaker", "talker", "default", "silences", "")


def meanings(tiers: Sequence[AnnotationTier]) -> dict[AnnotationTier, Meaning]:
    """Tell what each tier of one file is named for."""
    found = {tier: _meaning(tier) for tier in tiers}
    has_speech = any(meaning.role is Role.SPEECH for meaning in found.values())
    for tier, meaning in found.items():
        # Without its `@`, a code such as `mb` may be somebody's initials.
        if meaning.role is Role.NAME and _OTHER_CODES.fullmatch(tier.name.strip()):
            found[tier] = meaning._replace(role=Role.OTHER if has_speech else Role.DOUBTFUL)
    return found


def names_a_role(name: str) -> bool:
    """Whether the name, such as `Interviewer` or `Speaker 2`, can only be that of somebody who speaks."""
    return bool(_ROLE.fullmatch(name))


def starts_as_speech(name: str) -> bool:
    """Whether the name is like `Transcription (Anna)` or `text 2`."""
    return bool(_STARTS_AS_SPEECH.match(unicodedata.normalize("NFC", name)))


def tier_name(speaker: str, kind: str) -> str:
    """Name a tier that we write: `Anna - words`, or `words` without a speaker."""
    return f"{speaker} - {kind}" if speaker else kind


def is_named(tier: str, pattern: str, *, wildcards: bool = True) -> bool:
    """Whether the pattern names the tier, in any letter case. `*` and `?` are wildcards, and brackets are not."""
    tier, pattern = (unicodedata.normalize("NFC", each).strip().casefold() for each in (tier, pattern))
    return tier == pattern or (wildcards and fnmatchcase(tier, pattern.replace("[", "[[]")))


def is_named_or_owned(tier: str, pattern: str) -> bool:
    """Whether the pattern names the tier, or the speaker of one such as `Anna - phrases`."""
    return is_named(tier, pattern) or (" - " in tier and is_named(tier.rpartition(" - ")[0], pattern))


def _meaning(tier: AnnotationTier) -> Meaning:
    name = unicodedata.normalize("NFC", tier.name).strip()
    if not tier.has_intervals or holds_marks(tier) or _SET_ASIDE.search(name) or _OUR_FIGURES.search(name):
        return Meaning(Role.OTHER, None)
    if match := _FLEX.fullmatch(name):
        level = match[2].lower() if match[3] == "txt" else "morph"
        return Meaning({"word": Role.WORDS, "morph": Role.OTHER}.get(level, Role.SPEECH), match[1], True)
    if match := _WORDS.fullmatch(name):
        return Meaning(Role.WORDS, match[1])
    # In `tx@AB - lines`, which we wrote, all before the dash is the speaker.
    kind, at, owner = (name, "", "") if " - " in name else name.partition("@")
    parts = re.findall(r"[^\W\d_]+", kind.lower()) or [""]
    speech = _SPEECH.fullmatch(kind)
    described = [*parts, *re.findall(r"[^\W\d_]+", tier.linguistic_type.lower())]
    if any(map(_OTHER.fullmatch, described)) or (at and _OTHER_CODES.fullmatch(parts[0])):
        role = Role.OTHER
    elif at and (parts[0] in _WORD_CODES or _WORDS.fullmatch(kind)):
        role = Role.WORDS
    elif any(map(_DOUBTFUL_WORDS.fullmatch, parts)) or kind in _LANGUAGE_CODES:
        role = Role.DOUBTFUL
    else:
        role = Role.SPEECH if speech or kind in _SPEECH_CODES or (at and parts[0] in _SPEECH_CODES) else Role.NAME
    if at:
        return Meaning(role, owner or None, True)
    return Meaning(role, speech[1] if speech else None if name.lower() in _NOBODY or role is Role.SPEECH else name)
