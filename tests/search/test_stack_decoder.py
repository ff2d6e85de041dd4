import itertools
import math
import random

import numpy as np
import pytest
import torch

from asrhybrid.formats import Segment
from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.hmm import Graph, viterbi
from asrhybrid.language import NgramModel, estimate_kneser_ney
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import SILENCE
from asrhybrid.language.trie import advance
from asrhybrid.runtime.registry import describe, rebuild, with_arguments
from asrhybrid.search import StackDecoder
from asrhybrid.search.stack.look_ahead import MOST_HISTORIES, Histories, add_histories, look_ahead
from asrhybrid.search.stack.vocabulary import Vocabulary

PHONES = ["A", "B", "C"]
UNPRUNED = {"beam": math.inf, "word_beam": math.inf, "stack_size": 500}


def problem(seed, frames=6):
    """Four random words, some with two pronunciations, under one of three kinds of phone model."""
    draw = random.Random(seed)
    lexicon = {
        word: [
            Pronunciation(phones, draw.choice([1.0, 0.3]))
            for phones in sorted({tuple(draw.choices(PHONES, k=draw.randint(1, 3))) for _ in range(draw.randint(1, 2))})
        ]
        for word in "wxyz"
    }
    sentences = [list("wxyz"), *(draw.choices("wxyz", k=draw.randint(1, 4)) for _ in range(8))]
    ngrams = NgramModel.from_arpa(estimate_kneser_ney(sentences, 1 + seed % 4))
    aligned = [[Segment(phone, 0, 5 if phone == "B" else 1) for phone in draw.choices([*PHONES, SILENCE], k=40)]]
    models = [
        PhoneModels.minimum_durations({"A": 2, "B": 4, "C": 2}),
        PhoneModels.left_biphones(PHONES, aligned, least_tokens=2, step=1),
        PhoneModels.context_free(PHONES, 1),
    ][seed % 3]
    vocabulary = Vocabulary(PronunciationModel.of(lexicon), ngrams, PHONES)
    decoder = StackDecoder(models, vocabulary, scale=0.8, penalty=-0.7, exit_weight=1.5, **UNPRUNED)
    scores = 2 * torch.randn(1, frames, len(models.names), generator=torch.Generator().manual_seed(seed))
    return decoder, lexicon, scores


def acoustic_score(decoder, scores, phones):
    """Viterbi over one sequence of phones and pauses, spelt out state by state."""
    models, labels, arcs, initial, ends = decoder.models, [], [], None, []
    stay, leave = (decoder.scale * models.log_transitions().view(-1, 2)).T.tolist()
    for before, phone in zip([SILENCE, *phones], phones, strict=False):
        chain, first = models.chain(phone, before, SILENCE)[: 1 if phone == SILENCE else None], len(labels)
        labels += chain
        arcs += [(state, first, weight) for state, weight in ends]
        arcs += [(first + n, first + n, stay[column]) for n, column in enumerate(chain)]
        arcs += [(first + n, first + n + 1, leave[column]) for n, column in enumerate(chain[:-1])]
        bonus = decoder.scale * math.log(decoder.exit_weight)
        ends = (
            [(first, stay[chain[0]])]
            if phone == SILENCE
            else [(first + n, leave[chain[n]] + bonus) for n in models.exits(phone)]
        )
    initial, final = [0.0] + [-math.inf] * (len(labels) - 1), [dict(ends).get(n, -math.inf) for n in range(len(labels))]
    graph = Graph.sparse(labels, *zip(*arcs, strict=True), initial, final)
    relative = decoder.scale * (scores - scores.amax(dim=-1, keepdim=True))
    return float(viterbi(relative, [scores.shape[1]], graph).score)


def every_sentence(decoder, lexicon, scores):
    """Each sequence of words that fits, with its best score over pronunciations, pauses and timings."""
    frames, best, heard = scores.shape[1], {}, {}

    def extend(words, phones, weight):
        for said in (phones, (*phones, SILENCE)):
            if 0 < len(said) <= frames:
                if said not in heard:
                    heard[said] = acoustic_score(decoder, scores, said)
                total = weight + decoder.vocabulary.ngrams.score(words) + heard[said]
                best[words] = max(best.get(words, -math.inf), total)
            for word, ways in lexicon.items():
                for way in (way for way in ways if len(said) + len(way.phones) <= frames):
                    gain = math.log(way.probability / max(p for _, p in ways)) - decoder.penalty
                    extend((*words, word), (*said, *way.phones), weight + gain)

    extend((), (), 0.0)
    return {words: score for words, score in best.items() if score > -math.inf}


@pytest.mark.parametrize("seed", range(12))
def test_without_pruning_the_n_best_are_those_of_exhaustive_viterbi(seed):
    decoder, lexicon, scores = problem(seed, frames=5)
    expected = every_sentence(decoder, lexicon, scores)
    [found] = decoder.n_best(scores, torch.tensor([5]), 8)
    assert [score for score, _ in found] == pytest.approx(sorted(expected.values(), reverse=True)[:8], abs=1e-4)
    assert [score for score, _ in found] == pytest.approx([expected[tuple(h.labels)] for _, h in found], abs=1e-4)
    assert len({tuple(hypothesis.labels) for _, hypothesis in found}) == len(found)


@pytest.mark.parametrize("seed", range(4))
def test_the_look_ahead_is_never_under_a_words_score_and_is_near_the_best(seed):
    decoder, _, _ = problem(seed)
    tree, ngrams = decoder.vocabulary.tree, decoder.vocabulary.ngrams
    histories = Histories(np.zeros(MOST_HISTORIES, np.int32), np.full(MOST_HISTORIES, -np.inf))
    count = add_histories(histories, 1, ngrams.tables, ngrams.start, -2.0)
    for node in range(1, len(tree.phones)):
        entries = range(tree.first_entry[node], tree.end_entry[node])
        best = max(advance(ngrams.tables, ngrams.start, tree.words[e])[0] + tree.log_weights[e] for e in entries) - 2
        # An interpolated model never lists an n-gram under its backed-off probability, so the bound is tight.
        assert look_ahead(tree, node, histories, (1 << count) - 1, -np.inf)[0] == pytest.approx(best, abs=1e-5)


def spoken(models, phones):
    columns = [models.column(phone, 0, SILENCE) for phone in phones for _ in range(3)]
    return 8.0 * torch.nn.functional.one_hot(torch.tensor(columns), len(models.names))[None]


@pytest.fixture
def decoder():
    lexicon = {
        "ab": [Pronunciation(("A", "B"))],
        "cab": [Pronunciation(("C", "A", "B"))],
        "see": [Pronunciation(("C",))],
    }
    lexicon["sea"] = lexicon["see"]
    ngrams = NgramModel.from_arpa(estimate_kneser_ney([["AB", "CAB"], ["SEA"], ["SEE"], ["CAB", "CAB", "CAB"]], 2))
    models = PhoneModels.minimum_durations(dict.fromkeys(PHONES, 4))
    return StackDecoder(models, Vocabulary(PronunciationModel.of(lexicon), ngrams, PHONES), deactivation=0.01)


def test_words_have_their_times_and_homophones_share_their_confidence(decoder):
    scores = spoken(decoder.models, [SILENCE, "A", "B", SILENCE, SILENCE, "C"])
    [found] = decoder.decode(scores, torch.tensor([18]))
    assert [word[1:] for word in found.words] == [(3, 9), (15, 18)]
    assert found.labels[0] == "ab"
    assert found.confidences == pytest.approx([1.0, 0.5], abs=0.02)


def test_a_prior_scale_equals_dividing_the_posteriors_by_that_power_of_the_prior():
    decoder, _, scores = problem(0)
    log_posteriors, log_prior = scores.log_softmax(dim=-1), torch.tensor([0.05, 0.1, 0.15, 0.7]).log()
    scaled = with_arguments(decoder, log_prior=log_prior.tolist(), prior_scale=0.4)
    [found] = scaled.n_best(log_posteriors - log_prior, torch.tensor([6]), 5)
    [expected] = decoder.n_best(log_posteriors - 0.4 * log_prior, torch.tensor([6]), 5)
    assert [score for score, _ in found] == pytest.approx([score for score, _ in expected], abs=1e-4)


def test_padding_threads_and_saving_change_nothing(decoder):
    long, short = (spoken(decoder.models, phones) for phones in ("CABCAB", "AB"))
    batch = torch.cat([long, torch.cat([short, torch.full((1, 12, 4), math.nan)], dim=1)])
    alone = [decoder.decode(scores, torch.tensor([scores.shape[1]]))[0] for scores in (long, short)]
    again = rebuild(describe(decoder))
    again.load_state_dict(decoder.state_dict())
    torch.set_num_threads(2)
    try:
        assert again.decode(batch, torch.tensor([18, 6])) == alone
    finally:
        torch.set_num_threads(1)
    assert [found.labels for found in alone] == [["cab", "cab"], ["ab"]]


def test_a_smaller_vocabulary_keeps_the_likeliest_words(decoder):
    assert with_arguments(decoder.vocabulary, most_words=1).words == {"cab"}


@pytest.mark.parametrize(("frames", "beam"), list(itertools.product([1, 200], [1e-3, 5.0])))
def test_the_search_never_dies_on_noise(decoder, frames, beam):
    scores = 30 * torch.randn(1, frames, 4, generator=torch.Generator().manual_seed(frames))
    harsh = with_arguments(decoder, beam=beam, word_beam=beam, stack_size=1, drift=1e-3, deactivation=0.9)
    [found] = harsh.decode(scores, torch.tensor([frames]))
    times = [time for word in found.words for time in word[1:]]
    assert [0, *times, frames] == sorted([0, *times, frames])
