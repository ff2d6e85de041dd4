import pytest
import torch
from torch.testing import assert_close

from asrhybrid import InputError
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.phones import at_word_start
from asrhybrid.nets import MLP, Posteriors, RecurrentNet, ResidualNet
from asrhybrid.nets.growing import with_more_columns
from asrhybrid.nets.merging import Merge
from asrhybrid.nets.posteriors import FamilyOutputs, ScaledLikelihoods


@pytest.mark.parametrize("kind", [MLP, RecurrentNet, ResidualNet])
@pytest.mark.parametrize("in_families", [False, True])
def test_new_phones_leave_the_odds_between_the_old_ones_alone(kind, in_families):
    torch.manual_seed(0)
    old = PhoneModels.context_free("ab", 2)
    old.stay[:-1] = torch.rand(len(old.names))
    new = old.extended(PhoneModels.context_free(["a", at_word_start("a"), "ñ"], 2))
    columns, families = len(old.names), old.families()
    assert (new.names[:columns], len(new.names)) == (old.names, columns + 4)
    assert new.stay[:columns].equal(old.stay[:columns])

    def member():
        return Posteriors(FamilyOutputs(kind(3, 2 * columns), families) if in_families else kind(3, columns))

    scorer = ScaledLikelihoods(Merge([member(), member()]), columns).eval()
    batch = torch.randn(1, 6, 3), torch.tensor([6])
    grown = with_more_columns(scorer, new.families())
    assert grown(*batch).shape == (1, 6, columns + 4)
    assert_close(grown.posteriors(*batch)[..., :columns].log_softmax(dim=-1), scorer.posteriors(*batch))


def test_a_new_pair_of_vowel_and_tone_starts_with_what_both_have_learnt():
    old = PhoneModels.context_free(["á", "à", "ò", "k"], 1)
    new = old.extended(PhoneModels.context_free(["ó"], 1))
    network = MLP(3, len(old.names) + 1 + max(map(max, old.families())))
    scorer = ScaledLikelihoods(Posteriors(FamilyOutputs(network, old.families())), len(old.names)).eval()
    batch = torch.randn(1, 6, 3), torch.tensor([6])
    families, outputs = dict(zip(old.names, old.families(), strict=True)), network(*batch)[..., len(old.names) :]
    [vowel], [tone] = set(families["ò"][1:]) - set(families["à"]), set(families["á"][1:]) - set(families["à"])
    logits = with_more_columns(scorer, new.families()).posteriors.network(*batch)
    assert_close(logits[..., new.names.index("ó")], outputs[..., vowel] + outputs[..., tone])
    assert_close(logits[..., : len(old.names)], scorer.posteriors.network(*batch))


@pytest.mark.parametrize("had_tones", [True, False])
@pytest.mark.parametrize("first", ["aáeuk", "aáeéiouk"])
def test_round_after_round_may_bring_the_first_accent_on_another_vowel(first, had_tones):
    torch.manual_seed(0)
    models = PhoneModels.context_free(first, 2)
    columns, families = len(models.names), models.families(had_tones)
    network = FamilyOutputs(MLP(3, columns + 1 + max(map(max, families))), families)
    scorer = ScaledLikelihoods(Posteriors(network), columns).eval()
    batch = torch.randn(1, 6, 3), torch.tensor([6])
    for letters in ("ú", "èñ", "ü"):
        models = models.extended(PhoneModels.context_free(letters, 2))
        scorer = with_more_columns(scorer, models.families())
        assert_close(scorer.posteriors.network(*batch)[..., :columns], network(*batch))
    with pytest.raises(InputError, match="tones=true"):
        with_more_columns(scorer, models.extended(PhoneModels.context_free("z", 2)).families(tones=False))
