import bz2
import gzip
import lzma
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrhybrid.formats import read_arpa
from asrhybrid.formats.arpa import read_unigrams
from asrhybrid.runtime.errors import InputError

MODEL = b"""\\data\\
ngram 1=3
ngram 2=1

\\1-grams:
-1 Yes -0.5
-1 YES
-2 no

\\2-grams:
-0.25 Yes no
\\end\\
"""


def tables_of(model):
    return {
        tuple(model.vocabulary[index] for index in words): (probability, backoff)
        for ngrams in model.ngrams
        for words, probability, backoff in zip(
            ngrams.words, ngrams.log10_probabilities.tolist(), ngrams.log10_backoffs.tolist(), strict=True
        )
    }


def backed_off(table, ngram):
    return table[ngram][0] if ngram in table else table.get(ngram[:-1], (0, 0))[1] + backed_off(table, ngram[1:])


@pytest.mark.parametrize(
    ("name", "counts", "sentence", "log10"),
    [
        ("input.arpa", [4, 2, 2], "a b", -1.8939),
        ("input_crlf.arpa", [4, 2, 2], "b b b a", -25.7384),
        ("missing_backoffs.arpa", [4, 1, 2], "a b", -1.8939),
        ("missing_backoffs.arpa", [4, 1, 2], "b a", -18.8248),
        ("unused_backoffs.arpa", [4, 2, 2, 2], "a b b", -6.0067),
        ("missing_bos.arpa", [3, 1, 1], "a b", -6.9309),
        ("turtle.lm", [91, 212, 177], "GO FORWARD TEN METERS", -3.4963),
        ("turtle.ug.lm", [91], "GO FORWARD TEN METERS", -9.0421),
        ("104.lm.gz", [9, 10, 0], "go forward two meters", -2.5843),
        ("an4.lm", [107, 1], "YES", -4.0506),
    ],
)
def test_sentence_scores_are_those_of_other_toolkits(shared, name, counts, sentence, log10):
    model = read_arpa(shared / "formats/arpa" / name)
    assert [len(ngrams.words) for ngrams in model.ngrams] == counts
    table, words = tables_of(model), ("<s>", *sentence.split(), "</s>")
    scores = [backed_off(table, words[:end][-len(counts) :]) for end in range(2, len(words) + 1)]
    assert sum(scores) == pytest.approx(log10, abs=1e-4)


@given(st.data(), st.sampled_from([bytes, gzip.compress, lzma.compress, bz2.compress]), st.sampled_from([" ", "\t"]))
def test_any_model_reads_as_it_was_written(tmp_path_factory, data, pack, gap):
    words, logs = ["<s>", "A", "a", "-1", "\\end\\", "#", "語"], st.floats(-99, 0, width=32)
    orders = [{(word,): data.draw(st.tuples(logs, logs)) for word in words}]
    for order in range(2, data.draw(st.integers(2, 6))):
        ngram = st.tuples(*[st.sampled_from(words)] * order)
        orders.append(data.draw(st.dictionaries(ngram, st.tuples(logs, logs), max_size=4)))
    lines = ["\\data\\", *(f"ngram {order}={len(table)}" for order, table in enumerate(orders, 1))]
    for order, table in enumerate(orders, 1):
        lines += [f"\\{order}-grams:", *(gap.join([str(p), *ngram, str(b or "")]) for ngram, (p, b) in table.items())]
    path = tmp_path_factory.mktemp("arpa") / "model"
    path.write_bytes(pack("\n".join([*lines, "\\end\\"]).encode()))
    assert tables_of(read_arpa(path)) == {ngram: entry for table in orders for ngram, entry in table.items()}


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress, bz2.compress])
def test_a_file_that_is_cut_anywhere_is_refused(tmp_path, pack):
    content = pack(MODEL.strip())
    for length in range(len(content)):
        (tmp_path / "lm").write_bytes(content[:length])
        with pytest.raises(InputError):
            read_arpa(tmp_path / "lm")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"-2 no", b"0.2 no", "lm:8: '0.2 no' is not a 1-gram"),
        (b"-2 no", b"nan no", "lm:8: "),
        (b"YES", b"Yes", "lm:7: 'Yes' is among the unigrams twice"),
        (b"Yes no", b"Yes maybe\n-1 no", "(?s):11: 'maybe' is not among.*:12: .*has 2 2-grams, but announces 1"),
        (b"\\2-grams", b"\\3-grams", "lm:10: has"),
        (b"\\end\\\n", b"\\end\\\n" + MODEL, "lm:13: a second model"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    (tmp_path / "lm").write_bytes(MODEL.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_arpa(tmp_path / "lm")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_long_files_read_alike_however_they_are_saved(tmp_path, encoding, line_end):
    lines = ["\\data\\", "ngram 1=6000", "\\1-grams:", *(f"-{n} wörd{n}" for n in range(6000)), "\\end\\"]
    (tmp_path / "lm").write_bytes(line_end.join(lines).encode(encoding))
    assert tables_of(read_arpa(tmp_path / "lm")) == {(f"wörd{n}",): (-n, 0) for n in range(6000)}
    lines[5990] = "-1"
    (tmp_path / "lm").write_bytes(line_end.join(lines).encode(encoding))
    with pytest.raises(InputError, match="lm:5991: '-1' is not a 1-gram"):
        read_arpa(tmp_path / "lm")


def test_unigrams_add_up_and_are_read_without_the_rest(tmp_path):
    (tmp_path / "lm").write_bytes(MODEL[: MODEL.index(b"-0.25")])
    assert read_unigrams(tmp_path / "lm") == pytest.approx({"yes": math.log(0.2), "no": math.log(0.01)})
