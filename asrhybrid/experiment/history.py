"""What a run is told of the rounds before it, and the record of held-out speech that it leaves for the next."""

import json
from collections.abc import Mapping
from pathlib import Path

from asrhybrid.corpora import Utterance
from asrhybrid.corpora.fingerprints import Stretches, share_within
from asrhybrid.corpora.stable_split import History
from asrhybrid.recognizer import Recognizer
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import write_atomically

FORMAT_VERSION = 1
HELD_OUT = "held_out.json"  # lies beside `model/`, which holds nothing of speech that it has not learnt from
SUSPECT_SHARE = 2 / 3


def history_of(model: Recognizer, folder: Path) -> History:
    """The history of the model that was read from `folder`.

    One of an earlier release may have learnt any utterance of which it lists most words; others may be respelt.
    """
    parts, past, dictionary = _read(folder.resolve().parent / HELD_OUT), model.provenance, model.search.dictionary
    if (past and past.is_complete) or dictionary is None:
        return History(past.speech if past else {}, parts)

    def suspected(utterance: Utterance) -> bool:
        was_held_out = any(share_within(utterance, stretches) for stretches in parts.values())
        known = sum(word in dictionary.listed for word in utterance.words)
        return not was_held_out and known >= SUSPECT_SHARE * len(utterance.words)

    return History(past.speech if past else {}, parts, suspected)


def write_held_out(run: Path, parts: Mapping[str, Stretches]) -> None:
    write_atomically(run / HELD_OUT, json.dumps({"format_version": FORMAT_VERSION, "parts": parts}) + "\n")


def _read(file: Path) -> dict[str, Stretches]:
    if not file.is_file():
        return {}
    try:
        record = json.loads(file.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise InputError("system", file, "was written by a newer release", "Upgrade asrhybrid.")
        return {
            part: {name: [(float(start), float(end)) for start, end in spans] for name, spans in stretches.items()}
            for part, stretches in record["parts"].items()
        }
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError("damaged", file, "cannot be read", "Delete it, and a test set is drawn anew.") from error
