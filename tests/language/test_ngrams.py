import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.formats import read_arpa
from asrhybrid.formats.arpa import ArpaModel, Ngrams
from asrhybrid.language import NgramModel, load_ngrams
from asrhybrid.language.trie import advance
from asrhybrid.recognizer import model_folder
from asrhybrid.runtime.errors import InputError

LN10 = math.log(10)
MODEL = """\\data\\
ngram 1=5
ngram 2=2
ngram 3=1
\\1-grams:
-99 <S> -0.125
-1 </S>
-2 Yes
-1 YES -0.5
-2 no
\\2-grams:
-0.25 YES no
-0.5 <S> YES
\\3-grams:
-0.75 <S> YES no
\\end\\
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "lm").write_text(MODEL)
    return tmp_path / "lm"


def backed_off(table, ngram):
    return table[ngram][0] if ngram in table else table.get(ngram[:-1], (0, 0))[1] + backed_off(table, ngram[1:])


@pytest.mark.parametrize(
    ("name", "sentence", "log10"),
    [
        ("input.arpa", "a b", -1.8939),
        ("input_crlf.arpa", "b b b a", -25.7384),
        ("missing_backoffs.arpa", "a b", -1.8939),
        ("missing_backoffs.arpa", "b a", -18.8248),
        ("unused_backoffs.arpa", "a b b", -6.0067),
        ("missing_bos.arpa", "a b", -6.9309),
        ("turtle.lm", "go forward ten meters", -3.4963),
        ("turtle.ug.lm", "GO FORWARD TEN METERS", -9.0421),
        ("104.lm.gz", "go forward two meters", -2.5843),
        ("an4.lm", "YES", -4.0506),
        ("an4.lm", "unheard-of", -4.0506),
        ("input.arpa", "unheard-of", -math.inf),
    ],
)
def test_sentence_scores_are_those_of_other_toolkits(shared, name, sentence, log10):
    model = NgramModel.from_arpa(read_arpa(shared / "formats/arpa" / name))
    assert model.score(sentence.split()) / LN10 == pytest.approx(log10, abs=1e-4)


@given(st.data(), st.integers(1, 5), st.sampled_from(["a b", "<s> a", "a </s>", "a <s> b </s>"]))
def test_any_model_follows_the_back_off_formula(data, order, vocabulary):
    vocabulary = tuple(vocabulary.split())
    word, entry = st.integers(0, len(vocabulary) - 1), st.tuples(*[st.sampled_from([0, -0.25, -1.5, -3.125])] * 2)
    levels = [{(index,): data.draw(entry) for index in range(len(vocabulary))}]
    levels += [data.draw(st.dictionaries(st.tuples(*[word] * n), entry, max_size=12)) for n in range(2, order + 1)]
    ngrams = tuple(
        Ngrams(np.array(list(level), np.int32).reshape(-1, n), *np.float32(list(level.values())).reshape(-1, 2).T)
        for n, level in enumerate(levels, 1)
    )
    model = NgramModel.from_arpa(ArpaModel(vocabulary, ngrams))
    model.load_state_dict(model.state_dict())
    table = {ngram: entry for level in levels for ngram, entry in level.items()}
    state, said = model.start, (vocabulary.index("<s>"),) if "<s>" in vocabulary else ()
    for index in data.draw(st.lists(word, min_size=20, max_size=20)):
        said = (*said, index)[-order:]
        log_probability, state = advance(model.tables, state, index)
        assert log_probability / LN10 == pytest.approx(backed_off(table, said), abs=1e-5)
    last = backed_off(table, (*said, model.end)[-order:]) if "</s>" in vocabulary else 0
    assert advance(model.tables, state, model.end)[0] / LN10 == pytest.approx(last, abs=1e-5)


def test_histories_that_predict_alike_share_a_state(file):
    model = NgramModel.from_arpa(read_arpa(file))
    assert model.ids == {"<s>": 0, "</s>": 1, "yes": 3, "no": 4}
    assert advance(model.tables, 1 + model.ids["yes"], model.ids["no"]) == (pytest.approx(-0.25 * LN10), 0)


def test_a_saved_model_holds_it_whatever_its_type(file, tmp_path):
    model_folder.write(tmp_path / "model", NgramModel.from_arpa(read_arpa(file)).half(), readme="")
    assert model_folder.read(tmp_path / "model", NgramModel).score(["yes", "no"]) == pytest.approx(-2.25 * LN10)


@pytest.mark.parametrize("value", [-1, 1000])
@pytest.mark.parametrize("name", ["words", "next_states", "first_child", "shorter"])
def test_indices_out_of_bounds_are_refused(file, tmp_path, name, value):
    model = NgramModel.from_arpa(read_arpa(file))
    model.get_buffer(name)[-2] = value
    model_folder.write(tmp_path / "model", model, readme="")
    with pytest.raises(InputError, match="damaged"):
        model_folder.read(tmp_path / "model", NgramModel)


def test_the_cache_follows_the_content_and_mends_itself(file, tmp_path):
    expected = load_ngrams(file, tmp_path / "cache").state_dict()
    [stored] = (tmp_path / "cache").glob("*.safetensors")
    whole, written = stored.read_bytes(), stored.stat().st_ino
    torch.testing.assert_close(load_ngrams(file, tmp_path / "cache").state_dict(), expected)
    assert stored.stat().st_ino == written
    for place in range(0, len(whole), 23):
        for damaged in whole[:place], whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]:
            stored.unlink()
            stored.write_bytes(damaged)
            torch.testing.assert_close(load_ngrams(file, tmp_path / "cache").state_dict(), expected)
    file.write_text(MODEL.replace("-0.75", "-1.75"))
    assert load_ngrams(file, tmp_path / "cache").score(["yes", "no"]) == pytest.approx(-3.25 * LN10)
    with pytest.raises(InputError, match="no such file"):
        load_ngrams(tmp_path / "absent", tmp_path / "cache")
