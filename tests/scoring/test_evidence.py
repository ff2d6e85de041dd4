import numpy as np

from asrhybrid.scoring.evidence import choose_by_evidence


def drawn(random, rates, utterances=10):
    """Each candidate's errors in utterances of 40 letters, some of which are harder than others."""
    hardness = random.uniform(0.5, 1.5, utterances)
    return [random.binomial(40, rate * hardness).tolist() for rate in rates]


def test_ten_utterances_seldom_lead_away_from_a_good_default():
    random, rates = np.random.default_rng(0), [0.30, 0.30, 0.31, 0.32, 0.33]
    draws = [drawn(random, rates) for _ in range(100)]
    assert sum(choose_by_evidence(errors) != 0 for errors in draws) <= 5
    assert sum(np.sum(errors, axis=1).argmin() != 0 for errors in draws) > 50  # as taking the best would


def test_a_bad_default_is_left_on_ten_utterances_and_a_slightly_worse_one_on_many():
    random = np.random.default_rng(0)
    assert sum(choose_by_evidence(drawn(random, [0.5, 0.5, 0.25])) == 2 for _ in range(20)) >= 19
    assert choose_by_evidence(drawn(random, [0.30, 0.31, 0.27], utterances=400)) == 2
    assert choose_by_evidence([[3, 4]]) == 0
