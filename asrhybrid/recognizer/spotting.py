"""What the search for keywords takes from a model: each recording's entry in the index, and a copy of its spelling."""

from dataclasses import replace
from pathlib import Path

from asrhybrid.formats.spelling.orthography import Orthography
from asrhybrid.keywords.index import Entry
from asrhybrid.keywords.posteriorgram import Posteriorgram, joined
from asrhybrid.keywords.spotter import Spotter
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.recognizer.acoustic_model import FrameScores
from asrhybrid.recognizer.recognizer import Recognizer
from asrhybrid.recognizer.transcript import Transcript
from asrhybrid.runtime.errors import InputError


def spotter_to_store(recognizer: Recognizer) -> Spotter:
    """The model's spotter, with its spelling if queries can do without the lexicon."""
    spotter, dictionary = recognizer.spotter, recognizer.search.dictionary
    if spotter is None or dictionary is None:
        cause = "this model cannot search for words"
        raise InputError("unusable", None, cause, "Train one with the recipe pretrained or modern.")
    return replace(spotter, spelling=dictionary.orthography if _only_spells(dictionary) else None)


def index_entry(recognizer: Recognizer, audio: Path) -> Entry:
    """Listen to a recording. The model does not adapt, so that the entry depends on no other recording."""

    def listen(frames: FrameScores, _: object) -> tuple[Posteriorgram, Transcript]:
        return recognizer.posteriorgram(frames), frames.timed(recognizer.search.decode(*frames.batch)[0])

    pieces = recognizer.map_pieces(audio, None, listen)
    words = (word for _, found in pieces for word in found.words)
    return Entry.of(joined((packed for packed, _ in pieces), recognizer.step), words)


def _only_spells(dictionary: PronunciationModel) -> bool:
    orthography = dictionary.orthography
    if dictionary.guess != "letters" or type(orthography) is not Orthography:
        return False
    lexicon = dictionary.pronounce(dictionary.listed, plain=True)
    return all([each.phones for each in lexicon[word]] == [orthography.spell(word)] for word in lexicon)
