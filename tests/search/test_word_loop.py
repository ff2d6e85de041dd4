import itertools
import math

import pytest
import torch

from asrhybrid.formats import Segment
from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.graphs.phone_graph import EDGE_SILENCE, PhoneGraph
from asrhybrid.graphs.phone_models import PhoneModels, neighbours, plain_shape
from asrhybrid.graphs.state_graph import StateGraph, weighted
from asrhybrid.hmm import log_partition
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import SILENCE
from asrhybrid.search import WordLoop

LEXICON = {"ab": [Pronunciation(("A", "B")), Pronunciation(("C",), 0.5)], "b": [Pronunciation(("B",))]}
PAUSE = 0.2


@pytest.fixture
def models():
    shapes = {
        "A": {**plain_shape(3), "left": ["B"], "right": ["B"]},
        "B": {**plain_shape(2), "left": ["A", SILENCE], "right": ["A", "B", SILENCE]},
        "C": plain_shape(1),
        SILENCE: plain_shape(2, shared=True),
    }
    models = PhoneModels(shapes)
    models.stay.uniform_(0.2, 0.8, generator=torch.manual_seed(0))
    return models


def ways_to_say(words):
    """Each sequence of phones for the words, with its log probability."""
    gaps = [EDGE_SILENCE, *[PAUSE] * (len(words) - 1), EDGE_SILENCE]
    for ways in itertools.product(*(LEXICON[word] for word in words)):
        for silent in itertools.product([True, False], repeat=len(gaps)):
            phones = [SILENCE] * silent[0]
            for way, pause in zip(ways, silent[1:], strict=True):
                phones += [*way.phones, *[SILENCE] * pause]
            chances = [p if taken else 1 - p for p, taken in zip(gaps, silent, strict=True)]
            yield phones, math.log(math.prod(chances) * math.prod(way.probability for way in ways))


def path_scores(words, models, scores):
    """The score of every way to spend the frames on the words' states."""
    scores, stay = scores.tolist(), models.stay.tolist()
    for phones, weight in ways_to_say(words):
        chain = [
            c for phone, around in zip(phones, neighbours(phones), strict=True) for c in models.chain(phone, *around)
        ]
        for cuts in itertools.combinations(range(1, len(scores)), len(chain) - 1):
            total = weight - math.log(1 - stay[chain[-1]])
            for column, (start, end) in zip(chain, itertools.pairwise([0, *cuts, len(scores)]), strict=True):
                total += sum(frame[column] for frame in scores[start:end])
                total += math.log(stay[column] ** (end - start - 1) * (1 - stay[column]))
            yield total


@pytest.mark.parametrize("words", [["b"], ["ab", "b"], ["b", "ab"], ["b", "b", "ab"]])
def test_a_transcripts_graph_holds_each_path_once_with_contexts_across_words(models, words):
    scores = torch.randn(11, len(models.names))
    graph = weighted(StateGraph.expand(PhoneGraph.transcript(words, LEXICON, PAUSE), models), models.log_transitions())
    expected = torch.tensor(list(path_scores(words, models, scores))).logsumexp(dim=0)
    assert log_partition(scores[None], [11], graph).item() == pytest.approx(expected.item(), abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_loop_finds_the_best_of_all_word_sequences(models, seed):
    scores = 4 * torch.randn(6, len(models.names), generator=torch.manual_seed(seed))
    scores[:, models.names.index(SILENCE)] -= 8
    unigrams = {"ab": -2.0, "b": -0.5}
    sentences = [words for count in range(1, 5) for words in itertools.product(LEXICON, repeat=count)]

    def score(words):
        return max(path_scores(words, models, 0.7 * scores), default=-math.inf) + sum(
            unigrams[word] - 1 for word in words
        )

    loop = WordLoop(models, PronunciationModel.of(LEXICON), unigrams, scale=0.7, penalty=1.0, pause=PAUSE)
    assert tuple(loop.decode(scores[None], torch.tensor([6]))[0].labels) == max(sentences, key=score)


def test_alignment_keeps_spelling_and_gives_an_unknown_word_what_fits_nothing_else():
    models = PhoneModels.context_free("ABC", states=1)
    said = [SILENCE] * 3 + ["A", "A", "B", "B"] + ["C", "A"] * 3 + ["B"] * 2 + [SILENCE] * 2
    scores = 20 * torch.eye(4)[[models.names.index(phone) for phone in said]].expand(2, -1, -1)
    loop = WordLoop(models, PronunciationModel.of(LEXICON), {})
    found, too_short = loop.align(scores, torch.tensor([17, 2]), [["Ab,", "-", "zzz", "B"], ["b", "b", "b"]])
    assert found.words == [("Ab,", 3, 7), ("zzz", 7, 13), ("B", 13, 15)]
    assert [phone.label for phone in found.phones] == [SILENCE, "A", "B", "<unk>", "B", SILENCE]
    assert too_short is None


def test_tying_follows_durations_and_counts():
    def aligned(*phones):
        return [Segment(phone, 0, {"ay": 0.1, "t": 0.025}.get(phone, 0.05)) for phone in phones]

    utterances = (
        [aligned("w", "ay", "t")] * 5 + [aligned("l", "ay", "t")] * 4 + [aligned("n", "ay"), aligned("m", "ay")]
    )
    models = PhoneModels.tied(["w", "l", "n", "m", "ay", "t"], utterances, least_tokens=2, least_seconds=0.02)
    assert [models.shapes[phone]["states"] for phone in ("ay", "w", "t")] == [3, 2, 1]
    after_w, after_l, after_n, unseen = (models.chain("ay", before, "t") for before in ("w", "l", "n", "t"))
    assert after_w[1:] == after_l[1:]
    assert len({after_w[0], after_l[0], after_n[0]}) == 3
    assert after_n == unseen
    assert models.chain("ay", "w", SILENCE)[:2] == after_w[:2]
    assert models.chain("ay", "w", SILENCE)[2] != after_w[2]
