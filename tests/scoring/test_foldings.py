import pytest

from asrhybrid.corpora import TIMIT_PHONES, read_corpus
from asrhybrid.scoring.foldings import TIMIT_FOLDINGS

SENTENCE = "h# q ih tcl t dcl b ah dx ax-h n en pau kcl k kcl k h# zh h#"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("61", SENTENCE),
        ("61_prime", "q ih tcl t dcl b ah dx ax-h n en pau kcl k kcl k h# zh"),
        ("39", "sil ix sil t sil b ah sil ax n n sil sil k sil k sil sh sil"),
        ("39_prime", "dx ix t d b ah sil ax n n sil k sil sh"),
        ("39_standard", "sil ih sil t sil b ah dx ah n n sil sil k sil k sil sh sil"),
    ],
)
def test_a_sentence_with_every_special_case(name, expected):
    assert TIMIT_FOLDINGS[name](SENTENCE.split()) == expected.split()
    assert TIMIT_FOLDINGS[name]([]) == []


@pytest.mark.parametrize(("name", "size"), [("61", 61), ("39", 39), ("39_standard", 39)])
def test_sets_have_the_size_in_their_name(name, size):
    assert len(set(TIMIT_FOLDINGS[name](TIMIT_PHONES))) == size


def test_the_standard_set_is_kaldis(shared):
    rows = [line.split() for line in (shared / "timit-protocol/phones-61-48-39.txt").read_text().splitlines()]
    folded = {phone: TIMIT_FOLDINGS["39_standard"]([phone]) for phone in TIMIT_PHONES}
    assert folded == {row[0]: row[2:] for row in rows}


def test_tokens_in_the_timit_sample(shared):
    test = read_corpus(shared / "corpora/timit-sample").test
    assert len(TIMIT_FOLDINGS["39_standard"]([phone.label for u in test for phone in u.phones])) == 1236
