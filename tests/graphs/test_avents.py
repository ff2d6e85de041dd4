import itertools

import pytest
import torch
from torch.testing import assert_close

from asrhybrid.features.dataset import Example, FeatureSet
from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.graphs.avents import AventModels, history_of
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.hmm import log_partition
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.nets import MLP, Posteriors
from asrhybrid.nets.avents import AventPosteriors, ConditionedAvents
from asrhybrid.search import IsolatedWords, WordLoop
from asrhybrid.training.targets import FrameTargets
from recipes.isolated_spam.targets import for_classifier, for_detector

LEXICON = {"no": [Pronunciation(("N", "OW"))], "oh": [Pronunciation(("OW",))]}
MODELS = AventModels.from_lexicon(LEXICON)
NO = [MODELS.classes[pair] for pair in [("<sil>", "N"), ("N", "OW"), ("OW", "<sil>")]]


def placings(avents, frames):
    """Every frame's class, for each way to place the Avents with a non-Avent before, between and after."""
    for places in itertools.combinations(range(1, frames - 1), len(avents)):
        if all(b - a > 1 for a, b in itertools.pairwise(places)):
            yield torch.zeros(frames, dtype=torch.long).index_put((torch.tensor(places),), torch.tensor(avents))


def test_the_classes_are_the_lexicons_phone_pairs_with_silence():
    assert MODELS.names == ["non-Avent", "<sil> N", "<sil> OW", "N OW", "OW <sil>"]


def test_a_word_model_holds_each_placing_once():
    scores = torch.randn(10, 5, generator=torch.manual_seed(0))
    expected = torch.stack([scores[range(10), classes].sum() - 3 * 0.7 for classes in placings(NO, 10)]).logsumexp(0)
    assert_close(log_partition(scores[None], [10], MODELS.graph([("N", "OW")], penalty=0.7))[0], expected)


def test_history():
    previous, gap = history_of(torch.tensor([0, 0, 3, 0, 0, 1, 0]))
    assert (previous.tolist(), gap.tolist()) == ([0, 0, 0, 3, 3, 3, 1], [1, 2, 3, 1, 2, 3, 1])


@pytest.mark.parametrize("gaps", [[1], [1, 2, 4]])
def test_the_search_of_equation_1_scores_each_placing_as_training_does(gaps):
    torch.manual_seed(0)
    net = ConditionedAvents(MLP(2, 5, [4], frames=3), gaps)
    for parameter in net.parameters():
        torch.nn.init.normal_(parameter)
    features, lengths, everywhere = torch.randn(1, 11, 2), torch.tensor([11]), torch.ones(1, 11, dtype=torch.bool)
    paths = [net(features, lengths, everywhere, history_of(c))[range(11), c].sum() for c in placings(NO, 11)]
    graph = AventModels(list(MODELS.classes), gaps).graph([("N", "OW")])
    assert_close(log_partition(net(features, lengths), lengths, graph)[0], torch.stack(paths).logsumexp(0))


def test_detector_and_classifier_make_one_distribution():
    nets = AventPosteriors(Posteriors(MLP(2, 2)), Posteriors(MLP(2, 4)))
    assert_close(nets(torch.randn(1, 6, 2), torch.tensor([6])).exp().sum(dim=-1), torch.ones(1, 6))


def test_the_detector_sees_as_many_avents_as_others_and_the_classifier_only_avents():
    data = FeatureSet([Example(None, None, 20, FrameTargets.hard(next(placings(NO, 20)), 5))], None)
    assert for_detector(data).examples[0].target.as_table(2).sum(dim=0).tolist() == pytest.approx([3, 3])
    assert for_classifier(data).examples[0].target.as_table(4).sum(dim=0).tolist() == [1, 0, 1, 1]


def test_the_combination_adds_the_two_systems_best_paths():
    loop = WordLoop(
        PhoneModels.context_free(["N", "OW"], 1), PronunciationModel.of(LEXICON), dict.fromkeys(LEXICON, 0.0)
    )
    scores, lengths = torch.randn(1, 9, 3 + 5, generator=torch.manual_seed(0)), torch.tensor([9])
    phones = IsolatedWords(loop).word_scores(scores, lengths)[0]
    combined = IsolatedWords(loop, MODELS, avent_weight=10)
    best = max(scores[0, range(9), 3 + classes].sum() for classes in placings(NO, 9))
    assert_close(combined.word_scores(scores, lengths)[0, 0], phones[0] + 10 * best)
    assert combined.decode(scores, torch.tensor([2]))[0].labels == []
