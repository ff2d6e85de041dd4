"""Forced alignment: from a corpus and a model, or from the corpus alone, to a timed file for each recording."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from asrhybrid.corpora import Reading, Utterance, list_corpus
from asrhybrid.corpora.reading import ReadingOptions, reading_of
from asrhybrid.recognizer import Recognizer, model_folder
from asrhybrid.recognizer.recordings import ALIGNMENT_FORMATS
from asrhybrid.runtime.errors import InputError, require, system_faults
from asrhybrid.runtime.files import write_atomically
from asrhybrid.runtime.once import reading_once
from asrhybrid.runtime.progress import Listener, listening, say
from asrhybrid.tasks.alignments import Alignments, Destination, names_table, write_alignments
from asrhybrid.tasks.models import open_model
from asrhybrid.tasks.outputs import digest_of, refuse_file

MODEL_STAMP = ".asrhybrid-model.txt"  # the digests of the model that `train` wrote, and of its input


@system_faults()
def align(
    model: str | Path | None,
    corpus: str | Path,
    out: str | Path,
    *,
    train: bool = False,
    encoder: str | Path | None = None,
    format: str | None = None,
    overwrite: bool = False,
    lexicon: str | Path | None = None,
    device: str = "auto",
    progress: Listener | None = None,
    **options: Unpack[ReadingOptions],
) -> Alignments:
    """Time the words and phones of the transcripts in `corpus`, and write a file for each recording below `out`.

    With `train`, an aligner is first learnt from the corpus, from nothing or on from `model`, and saved as `out/model`.
    The format csv is one table, `out/alignments.csv`, or `out` itself if that ends in `.csv`.
    The keywords are the options of `asrhybrid align`. Faulty files are among the result's `problems`.
    """
    format = (format or ("csv" if names_table(Path(out)) else "textgrid")).lower()
    require(format in ALIGNMENT_FORMATS, f"format={format}", f"Choose one of {', '.join(ALIGNMENT_FORMATS)}.")
    if model is None and not train:
        raise InputError("setting", None, "no model is given", "Name one, or learn one from the corpus with --train.")
    if encoder and not train:
        raise InputError("setting", None, "--encoder is for --train", "A model has its own front end.")
    to = Destination(Path(corpus), Path(out), format, overwrite, Path(lexicon) if lexicon else None)
    if to.table != to.out:
        refuse_file(to.out)
    elif train:
        raise InputError("setting", to.out, "cannot hold the model too", "Name a folder, and add --format csv.")

    with listening(progress), reading_once():
        if format in ("srt", "vtt") and options.get("tier"):
            say("--tier names the speech to align. For subtitles of a translation, use `asrhybrid subtitles`.")
        if train:
            initial = Path(model) if model else None
            reading = reading_of(**options)
            if initial:
                reading = reading_of(**options, otherwise=Recognizer.load(initial).orthography)
            listing = list_corpus(to.corpus, reading)
            spelling = {"orthography": options.get("orthography"), "language": options.get("language")}
            if _train(initial, listing.utterances, reading, to, {"encoder": encoder, "device": device, **spelling}):
                listing = replace(listing, notes=())  # Training has told them.
            recognizer, digest = open_model(folder := to.out / "model", device)
        else:
            recognizer, digest = open_model(folder := Path(str(model)), device, lexicon)
            reading = reading_of(**options, otherwise=recognizer.orthography)
            listing = list_corpus(to.corpus, reading)
        return write_alignments(recognizer.with_orthography(reading.orthography), folder, digest, listing, reading, to)


def _train(
    initial: Path | None, utterances: Sequence[Utterance], reading: Reading, to: Destination, settings: dict[str, Any]
) -> bool:
    """Train the model in the destination by the recipe `aligner`, unless it is from the same input. Say if it was.

    The run's own folder lasts only until the model is saved.
    """
    from asrhybrid.tasks.train import train  # Hydra is slow to import.

    target, stamp = to.out / "model", to.out / MODEL_STAMP
    said = [(u.speaker, u.typed, u.start, u.end, u.channel) for u in utterances]
    parent, encoder = initial and model_folder.digest(initial), settings["encoder"] and str(settings["encoder"])
    audio = dict.fromkeys(utterance.audio for utterance in utterances)
    origin = digest_of(parent, encoder, reading.orthography, to.lexicon, said, *audio)
    if target.exists() and not to.overwrite:
        digest = model_folder.digest(target) if (target / model_folder.DESCRIPTION).is_file() else None
        made, _, made_from = (stamp.read_text("ascii", "replace") if stamp.is_file() else "").partition(" ")
        if made != digest or digest == parent:
            remedy = "Name another folder, or say --overwrite to replace it."
            raise InputError("protected", target, "would be lost", remedy)
        if made_from == origin:
            say(f"Kept {target}, which was trained on the same input.")
            return False

    channels = {tier: number + 1 for tier, number in reading.channels.items()}
    read = {"tier": reading.tiers, "channel": channels or None, "suffix": reading.suffix, "checked": reading.checked}
    fixed = {"init": initial, "lexicon": to.lexicon, "format": None, "faulty": "skip"}
    run = train(to.corpus, to.out / f".training-{origin[:8]}", "aligner", settings | read | fixed)
    Recognizer.load(run.model).save(target)
    write_atomically(stamp, f"{model_folder.digest(target)} {origin}")
    shutil.rmtree(run.folder)
    say(f"The model is {target}")
    return True
