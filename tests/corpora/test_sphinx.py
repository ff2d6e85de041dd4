import numpy as np
import pytest

from asrhybrid.corpora import read_corpus
from asrhybrid.formats import read_lexicon
from asrhybrid.formats.audio.reading import read_audio
from asrhybrid.runtime.errors import InputError

FILES = {
    "db/etc/db_train.fileids": "a/ann/1\r\na\\bob\\1\r\n",
    "db/etc/db_train.transcription": "<s> YES(2) ++UM++ <sil> NO </s> (1)\n<s> GO(2) </s>\n",
    "db/etc/db_test.fileids": "b/cy/1",
    "db/etc/db_test.transcription": "STOP (cy/1)",
    "db/etc/db.filler": "<s> SIL\n++UM++ +UM+",
    "db/etc/db.ug.lm": "",
    "db/etc/db.ug.lm.DMP": "",
    "db/wav/a/ann/1.sph": "",
    "db/wav/a/bob/1.WAV": "",
    "db/wav/b/cy/1.raw": "",
}


def test_an4(shared):
    corpus = read_corpus(shared / "corpora/an4")
    assert (corpus.name, len(corpus.train), len(corpus.dev), len(corpus.test)) == ("an4", 859, 89, 130)
    assert sum(len(utterance.words) for utterance in corpus.test) == 773
    assert {word for utterance in corpus.train for word in utterance.words} <= set(read_lexicon(corpus.lexicon))
    assert corpus.language_model.name == "an4.lm"


def test_a_wrapped_corpus_with_fillers_and_mixed_audio(tree):
    corpus = read_corpus(tree(FILES))
    words = {utterance.id: utterance.words for utterance in corpus.train + corpus.dev + corpus.test}
    assert words == {"ann_1": ("yes", "no"), "bob_1": ("go",), "cy_1": ("stop",)}
    assert (corpus.name, corpus.lexicon, corpus.language_model.name) == ("db", None, "db.ug.lm")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"db_test.transcription": "STOP (2)"}, "transcription:1: is for '2', but db_test.fileids:1 lists '1'"),
        ({"db_test.fileids": "b/di/1", "db_train.fileids": "a/ann/1"}, "(?s):1: there is no recording.*has 2 lines"),
        ({"db_test.fileids": "a/ann/1"}, "is listed 2 times"),
        ({"db_dev.fileids": "a/ann/1"}, "has no transcripts"),
        ({"sphinx_train.cfg": "$CFG_WAVFILE_SRATE = 8000.0;"}, "cfg:1: gives 8000 Hz"),
    ],
)
def test_faults_are_named(tree, changes, message):
    with pytest.raises(InputError, match=message):
        read_corpus(tree(FILES | {f"db/etc/{name}": text for name, text in changes.items()}))


@pytest.mark.parametrize("order", ["<i2", ">i2"])
def test_raw_speech_is_read_in_either_byte_order(shared, tree, order):
    path = read_corpus(tree(FILES)).test[0].audio
    for utterance in read_corpus(shared / "corpora/an4").test[::10]:
        samples = read_audio(utterance.audio).samples
        path.write_bytes((samples * 2**15).astype(order).tobytes())
        np.testing.assert_array_equal(read_audio(path).samples, samples)


@pytest.mark.parametrize("content", [np.random.default_rng(0).bytes(8000), b"odd", b"RIFF\0\0\0\0"], ids=len)
def test_other_raw_content_is_refused(tree, content):
    path = read_corpus(tree(FILES)).test[0].audio
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"1\.raw: "):
        read_audio(path)
