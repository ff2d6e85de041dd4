import gzip
import math
import random
from collections import Counter

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from asrhybrid.language import NgramModel, estimate_kneser_ney, load_ngrams
from asrhybrid.language.trie import advance
from asrhybrid.runtime.errors import InputError

ARPA = "A header\n\\data\\\nngram 1=3\n\\1-grams:\n-0.5 a\n-0.5 b\n-0.5 </s>\n\\end\\"


def textbook(sentences, order):
    """Chen and Goodman's recursion, on dictionaries."""
    padded = [("<s>", *sentence, "</s>") for sentence in sentences]
    seen = Counter(s[i : i + n] for s in padded for n in range(1, order + 1) for i in range(len(s) - n + 1))
    before = Counter(ngram[1:] for ngram in seen)
    counts = {g: seen[g] if len(g) == order or g[0] == "<s>" else before[g] for g in seen if g != ("<s>",)}

    def probability(history, word):
        lower = probability(history[1:], word) if history else 1 / sum(len(g) == 1 for g in counts)
        n = Counter(count for g, count in counts.items() if len(g) == len(history) + 1)
        discounts = [k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k] for k in (1, 2, 3)]
        after = {g[-1]: count for g, count in counts.items() if g[:-1] == history}
        kept = {w: (count - discounts[min(count, 3) - 1]) / sum(after.values()) for w, count in after.items()}
        return kept.get(word, 0) + (1 - sum(kept.values())) * lower

    return probability


@pytest.mark.parametrize("order", [1, 2, 3])
def test_scores_are_the_textbook_s(order):
    draw, words = random.Random(0), [f"w{rank}" for rank in range(1, 300)]
    sentences = [draw.choices(words, [rank**-1.3 for rank in range(1, 300)], k=draw.randint(1, 8)) for _ in range(400)]
    model, probability = NgramModel.from_arpa(estimate_kneser_ney(sentences, order)), textbook(sentences, order)
    for sentence in sentences[:4] + [sentence[::-1] for sentence in sentences[4:10]]:
        said = ("<s>", *sentence, "</s>")
        logs = [math.log(probability(said[max(0, i - order + 1) : i], said[i])) for i in range(1, len(said))]
        assert model.score(sentence) == pytest.approx(sum(logs), abs=1e-4)


@given(st.lists(st.lists(st.sampled_from(["a", "b", "c", "<s>", "</s>"]), max_size=6), min_size=1), st.integers(1, 6))
@example([[str(digit)] for digit in range(10)], 3)
@example([["yes"]] * 100, 5)
@example([[]], 3)
def test_every_history_sums_to_one(sentences, order):
    model = NgramModel.from_arpa(estimate_kneser_ney(sentences, order))
    tables = model.tables
    for state in range(len(tables.backoffs)):
        chances = [math.exp(advance(tables, state, word)[0]) for word in range(1, len(model.vocabulary))]
        assert min(chances) > 0
        assert sum(chances) == pytest.approx(1, abs=1e-5)


def test_a_text_file_gives_a_trigram_of_its_normalised_words(tmp_path):
    (tmp_path / "text.gz").write_bytes(gzip.compress(b'"Go home," he said.\r\n...\r\n-1.5 degrees\r\nGo!\r\n'))
    expected = estimate_kneser_ney([["go", "home", "he", "said"], ["1.5", "degrees"], ["go"]], 3)
    model = load_ngrams(tmp_path / "text.gz", tmp_path)
    assert (model.order, model.score(["go", "home"])) == (3, NgramModel.from_arpa(expected).score(["go", "home"]))


def test_a_damaged_model_is_never_taken_for_text(tmp_path):
    damaged = [ARPA[:end] for end in range(ARPA.index("\\") + 1, len(ARPA))]
    damaged += [ARPA[start:] for start in range(ARPA.index("\\") + 1, ARPA.index("\\end"))]
    cases = [("lm", text) for text in [*damaged, "5 a\n-0.5 b\n-0.5 c", "", "?!", "mmap lm http://kheafield.com/code"]]
    for name, text in [*cases, ("words.arpa", "A header")]:
        (tmp_path / name).write_text(text)
        with pytest.raises(InputError, match=name):
            load_ngrams(tmp_path / name, tmp_path)
