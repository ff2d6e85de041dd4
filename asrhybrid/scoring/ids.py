"""Pairing the ids of references and hypotheses, which different tools write differently."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from pathlib import PurePosixPath

from asrhybrid.corpora.recordings import utterance_id
from asrhybrid.formats.folders import AUDIO_SUFFIXES
from asrhybrid.runtime.files import encodable


def loose_id(name: str) -> str:
    """Normalise what file systems and `trn` change in an id: case, accents, spaces, brackets, slashes, extension."""
    name = unicodedata.normalize("NFC", unicodedata.normalize("NFD", encodable(name)).casefold())
    stem, dot, extension = name.rpartition(".")
    return re.sub(r"[\s()]", "_", stem if dot + extension in AUDIO_SUFFIXES else name).replace("\\", "/")


def endings(name: str) -> set[str]:
    """Give the loose id, and what is left of it without each number of leading folders."""
    parts = loose_id(name).split("/")
    return {"/".join(parts[start:]) for start in range(len(parts))}


def pair_ids(references: Collection[str], hypotheses: Collection[str]) -> dict[str, str]:
    """Map the id of each reference to that of its hypothesis. An id that could mean two utterances meets neither."""
    pairs = {name: name for name in references if name in hypotheses}
    for reference_keys, hypothesis_keys in [
        (_whole, _whole),
        (endings, _whole),
        (_whole, endings),
        (_as_in_a_run, _whole),
        (_whole, _as_in_a_run),
    ]:
        taken = set(pairs.values())
        if len(pairs) == min(len(references), len(hypotheses)):
            break
        refs, hyps = _by_key(references, reference_keys), _by_key(hypotheses, hypothesis_keys)
        for key in sorted(refs.keys() & hyps.keys(), key=lambda key: (-len(key), key)):
            a, b = refs[key][0], hyps[key][0]
            if len(refs[key]) == len(hyps[key]) == 1 and a not in pairs and b not in taken:
                pairs[a] = b
                taken.add(b)
    return pairs


def _whole(name: str) -> set[str]:
    return {loose_id(name)}


def _as_in_a_run(name: str) -> set[str]:
    """A run's ids are `speaker_name`, where the speaker is one of the folders or a part of the name."""
    path = PurePosixPath(loose_id(name))
    return {utterance_id(speaker, path.name) for speaker in [*path.parent.parts, *re.split("[-_.]", path.name)]}


def _by_key(names: Iterable[str], keys: Callable[[str], set[str]]) -> dict[str, list[str]]:
    index = defaultdict(list)
    for name in names:
        for key in keys(name):
            index[key].append(name)
    return index
