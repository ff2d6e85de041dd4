"""What a model knows of its own making, and the README that tells it to whoever is given the model."""

import re
from dataclasses import dataclass, field
from typing import Any

from asrhybrid.corpora.fingerprints import Stretches, seconds_in
from asrhybrid.features.encoders.speech_encoder import encoders_in
from asrhybrid.language.phones import NOT_WORDS
from asrhybrid.runtime.registry import register_records
from asrhybrid.runtime.version import __version__
from asrhybrid.search.align_only import AlignOnly
from asrhybrid.search.stack.vocabulary import Vocabulary


@dataclass(frozen=True)
class Provenance:
    """What a model and its ancestors have learnt from: `speech`, and so many words of transcripts and other text.

    `hides_sentences` is whether its language model lacks every sequence of words that was seen once. `result` is its
    test error, as a sentence. It is not complete if an ancestor kept no such record.
    """

    recipe: str = ""
    speech: Stretches = field(default_factory=dict)
    transcript_words: int = 0
    further_words: int = 0
    hides_sentences: bool = False
    result: str = ""
    is_complete: bool = True


register_records(Provenance)


def readme(model: Any) -> str:
    """Write a Recognizer's README."""
    past, dictionary = model.provenance or Provenance(), model.search.dictionary
    is_closed = type(getattr(model.search, "vocabulary", None)) is Vocabulary
    recognises, synthetic = not isinstance(model.search, AlignOnly), model.synthetic
    listed = {*(dictionary.listed if dictionary else ()), *(model.search.vocabulary.ngrams.ids if is_closed else ())}
    words = len(listed - NOT_WORDS) if dictionary and dictionary.guess != "nothing" else 0
    encoders = {each.name: each.licence for each in encoders_in(model)}
    job = "transcribe MODEL AUDIO" if recognises else "align MODEL CORPUS OUT"
    minutes = f"{seconds_in(past.speech) / 60:,.1f} minutes of {'synthetic ' * synthetic}speech"
    holds = ["The weights of its acoustic model. It holds no recording, no file's path and no speaker's name."]
    if words:
        holds.append(f"A list of {words:,} words, which anyone can read in `model.json`. Names may be among them.")
    if words and not past.is_complete:
        holds.append("The words of a model of an earlier release, which may include some of its dev transcripts.")
    if recognises and past.hides_sentences:
        holds.append(
            "A language model. It lacks every sequence of words that its text had only once, so such a sentence "
            "cannot be read back from it. Single words can, and so can phrases that were repeated."
        )
    elif recognises:
        holds.append("A language model, from which sentences of its text may be read back.")
    if past.speech:
        holds.append(
            "A hash of each recording that it learnt from, with the times, so that it is never tested on them. "
            "Someone who has a recording can tell whether it is among them."
        )
    holds += [
        f"Layers of the pretrained encoder {_code(name)}, which has learnt from other speech. "
        + (f"Its licence is {_code(licence)}." if licence else "Its licence is not recorded: ask its makers.")
        for name, licence in encoders.items()
    ]
    paragraphs = [
        f"# A {'speech recogniser and ' * recognises}forced aligner",
        f"This is a hybrid neural-network/HMM model for the toolkit asrhybrid, saved by version {__version__}."
        + f" The recipe {_code(past.recipe)} trained it on {minutes}." * bool(past.speech),
        f"    asrhybrid {job}",
        "## Errors",
        past.result or "It has not been scored on held-out speech.",
        "## What it holds",
        "\n".join(f"- {item}" for item in holds),
        "## How to cite the toolkit",
        f"asrhybrid: hybrid neural-network/HMM speech recognition in PyTorch. Software, version {__version__}.",
    ]
    return "\n\n".join(paragraphs) + "\n"


def _code(text: str) -> str:
    return "`" + re.sub(r"[`\s]+", " ", text) + "`"
