"""Opening a model for a task."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from asrhybrid.runtime.files import FilePath, default_cache, file_digest
from asrhybrid.runtime.memory import limit_kernel_caches
from asrhybrid.runtime.progress import say

if TYPE_CHECKING:
    from asrhybrid.recognizer import Recognizer

WORDS_SHOWN = 10


def open_model(
    model: FilePath,
    device: str = "auto",
    lexicon: FilePath | None = None,
    lm: FilePath | None = None,
    *,
    text: FilePath | Iterable[FilePath] | None = None,
    transcribes: bool = False,
) -> tuple["Recognizer", str]:
    """Load a model that shares training's feature cache, and tell the user what to expect of it.

    Also give a digest that changes with the model, the lexicon, the language model and the added text.
    """
    from asrhybrid.recognizer import Recognizer, model_folder
    from asrhybrid.recognizer.added_text import digest_of_vocabulary
    from asrhybrid.search.stack.vocabulary import OpenVocabulary

    limit_kernel_caches()
    recognizer = Recognizer.load(model, device, lexicon=lexicon, lm=lm, text=text, cache=default_cache())
    search = recognizer.search
    if transcribes:
        search.require_decoder()
    if recognizer.synthetic:
        say("This model was trained on synthetic speech, and will do badly on real voices.")
    vocabulary = getattr(search, "vocabulary", None)
    if transcribes and lexicon and not text and isinstance(vocabulary, OpenVocabulary):
        say("This model spells its words, so --lexicon changes only their times. To favour them, add --text FILE.")
    if lm is not None and not text:
        say(f"With --lm, only the words of {lm} are recognised. To add them to the model's own, say --text instead.")
    if lm is not None and (lost := search.unspoken_words()):
        say(
            f"{lm}: {len(lost):,} word(s) have no pronunciation in the model's units, and are never recognised: "
            f"{', '.join(lost[:WORDS_SHOWN])}{' ...' * (len(lost) > WORDS_SHOWN)}. Give some with --lexicon FILE."
        )
    files = [file_digest(Path(file)) if file else "" for file in (lexicon, lm)]
    files += [digest_of_vocabulary(vocabulary)] if text and vocabulary else []
    return recognizer, ":".join([model_folder.digest(Path(model)), *files])


def conversion_notes(changes: Counter[str]) -> list[str]:
    """A note for each kind of change that recordings went through on their way to the model."""
    return [f"{count} recording(s) were {change}." for change, count in sorted(changes.items())]
