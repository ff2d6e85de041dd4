"""Names and text for a trained model, whose acoustic scores are made up so that only the words can decide."""

import itertools
import math
import random

import pympi
import pytest
import torch

from asrhybrid import InputError, Recognizer
from asrhybrid.corpora.texts import read_text
from asrhybrid.features import FilterBank, StandardNormaliser
from asrhybrid.formats.spelling.orthography import UNICODE
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language import NgramModel, estimate_kneser_ney
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import at_word_start
from asrhybrid.language.subwords import estimate_subwords
from asrhybrid.language.trie import advance
from asrhybrid.nets import MLP, Posteriors
from asrhybrid.recognizer.provenance import Provenance
from asrhybrid.runtime.progress import listening
from asrhybrid.search import PhoneLoop, StackDecoder
from asrhybrid.search.stack.vocabulary import OpenVocabulary, Vocabulary
from asrhybrid.tasks.models import open_model

WORDS = ["mana", "kuna", "runa", "puma", "mikuna", "kimi", "pukuna", "mari", "oro", "nuki"]
LIFT = """<?xml version="1.0" encoding="UTF-8"?>
<lift version="0.13"><header><ranges><range id="x"><form lang="en"><text>noun</text></form></range></ranges></header>
<entry><lexical-unit><form lang="qu-fonipa"><text>wasj</text></form>
<form lang="qu"><text>wasi</text></form></lexical-unit>
<variant><form lang="qu"><text>hua<span>si</span></text></form></variant>
<sense><gloss lang="en"><text>house</text></gloss><definition><form lang="en"><text>a home</text></form></definition>
</sense></entry>
<entry><lexical-unit><form lang="qu"><text>kuna</text></form></lexical-unit>
<trait name="morph-type" value="suffix"/></entry>
<entry dateDeleted="2020"><lexical-unit><form lang="qu"><text>gone</text></form></lexical-unit></entry>
<entry><citation><form lang="qu"><text>Ñan</text></form></citation></entry></lift>"""


def save(folder, search):
    columns = len(getattr(search, "models", PhoneModels.context_free(["a"], 1)).names)
    parts = FilterBank(), StandardNormaliser(23), Posteriors(MLP(23, columns, hidden_units=[]))
    Recognizer(*parts, search, provenance=Provenance(transcript_words=50_000, hides_sentences=True)).save(folder)
    return folder


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    draw = random.Random(0)
    text = [draw.choices(WORDS, k=5) for _ in range(100)]
    dictionary = PronunciationModel([], guess="letters", word_starts=True).listing(WORDS)
    phones = sorted(each for letter in dictionary.phones for each in (letter, at_word_start(letter)))
    subwords, ngrams = estimate_subwords(text, dictionary, 7)
    vocabularies = {
        "open": OpenVocabulary(dictionary, ngrams, phones, subwords),
        "closed": Vocabulary(dictionary, NgramModel.from_arpa(estimate_kneser_ney(text, 3)), phones),
    }
    wide = {"beam": 60, "word_beam": 60, "stack_size": 100}
    return {
        kind: save(tmp_path_factory.mktemp(kind), StackDecoder(PhoneModels.context_free(phones, 1), vocabulary, **wide))
        for kind, vocabulary in vocabularies.items()
    }


def heard(recognizer, said):
    """Each letter is a frame, in which `?` is as much an `o` as a `u`."""
    names = recognizer.search.models.names
    frames = [(index, letter) for word in said.split() for index, letter in enumerate(word)]
    scores = torch.zeros(len(frames), len(names))
    for row, (index, letter) in zip(scores, frames, strict=True):
        for each in "ou" if letter == "?" else letter:
            row[names.index(each if index else at_word_start(each))] = 40.0
    return " ".join(recognizer.search.decode(scores[None], torch.tensor([len(frames)]))[0].labels)


@pytest.mark.parametrize("kind", ["open", "closed"])
def test_a_few_names_are_recognised_and_the_other_words_stay(models, kind, tmp_path):
    (names := tmp_path / "names.txt").write_text("Mikoro\nPokonari Kuri\n")
    before, after = Recognizer.load(models[kind]), Recognizer.load(models[kind], text=names)
    assert {"mikoro", "pokonari"}.isdisjoint(heard(before, "mana mik?r? k?na p?k?nari").split())
    assert heard(after, "mana mik?r? k?na p?k?nari p?k?na mik?na") == "mana mikoro kuna pokonari pukuna mikuna"
    assert (heard(after, "r?na rimapa") == "runa rimapa") == (kind == "open")
    assert not after.provenance.hides_sentences


@pytest.mark.parametrize("kind", ["open", "closed"])
def test_running_text_tells_words_apart_by_their_neighbours(models, kind, tmp_path):
    (text := tmp_path / "story.txt").write_text("Mana mari, rimo kuna runa.\nPuma kimi rimu kuna runa.\n" * 3)
    recognizer = Recognizer.load(models[kind], text=text)
    assert heard(recognizer, "mana mari rim? kuna").split()[2] == "rimo"
    assert heard(recognizer, "puma kimi rim? kuna").split()[2] == "rimu"


def test_the_mixture_sums_to_one_after_any_history(models, tmp_path):
    (tmp_path / "a.txt").write_text("mikoro\nkuri\n")
    (tmp_path / "b.txt").write_text("mana mari rimo kuna\n")
    ngrams = Recognizer.load(models["open"], text=[tmp_path / "a.txt", tmp_path / "b.txt"]).search.vocabulary.ngrams
    tables, tokens = ngrams.tables, range(len(ngrams.vocabulary))
    for state in range(0, len(tables.backoffs), 7):
        assert sum(math.exp(advance(tables, state, token)[0]) for token in tokens) == pytest.approx(1, abs=1e-3)


def test_a_new_letter_is_spelt_by_its_base_or_by_a_lexicon_and_is_else_reported(models, tmp_path):
    (names := tmp_path / "names.txt").write_text("Ramón\nXako\n", encoding="utf-8")
    (lexicon := tmp_path / "names.dict").write_text("xako k a k o\n")
    events = []
    with listening(events.append):
        assert heard(Recognizer.load(models["open"], text=names), "ramon") == "ramón"
    assert "letters x, so 1 of those words are not recognised: xako." in events[-1].message
    assert heard(Recognizer.load(models["open"], text=names, lexicon=lexicon), "kako") == "xako"


def test_drafts_are_made_again_when_the_words_change(models, tmp_path):
    digests = []
    for content in ("kuri\n", "\ufeffKuri\r\n\r\n", "kuri\nmikoro\n"):
        (tmp_path / "names.txt").write_bytes(content.encode())
        digests.append(open_model(models["open"], text=tmp_path / "names.txt")[1])
    assert digests[0] == digests[1] != digests[2] != open_model(models["open"])[1]


def test_a_model_without_words_refuses_a_text(tmp_path):
    with pytest.raises(InputError, match="no n-gram of words"):
        Recognizer.load(save(tmp_path / "model", PhoneLoop(["a", "b"])), text=__file__)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", "# names\nWasi\nhuasi\n\nñan\n"),
        ("a.lift", LIFT),
        ("a.xml", LIFT),
        ("a.db", "\\_sh v3.0\n\\lx wasi\n\\va huasi\n\\ge house\n\n\\lx -kuna\n\\ge PL\n\\lx ñan\n\\de a road"),
        ("a.txt", "wasi\thouse\nhuasi\thouse\nñan\ta road"),
        ("a.txt", "12\twasi\n7\thuasi\n3\tñan"),
        ("a.csv", 'Gloss;Headword\nhouse;wasi\n"house; home";huasi\nroad;ñan'),
        ("a.csv", "wasi\nhuasi\nñan"),
        ("a.csv", "wasi,huasi,ñan"),
        ("a.csv", "My words,\n\ngloss,word\nhouse,wasi\nhome,huasi\nroad,ñan"),
        ("a.txt", "Ana\twasi\nBen\thuasi\nAna\tñan\nBen\tñan wasi"),
        ("a.tsv", "path\ttext\n1.wav\tWasi.\n2.wav\thuasi, ñan"),
        ("a.dict", "wasi w a s i\nhuasi w a s i\nhuasi(2) u a s i\nñan ɲ a n"),
        ("a.txt", "wasi w a s i\nhuasi w a s i\nñan ɲ a n"),
        ("a.srt", "1\n00:00:01,000 --> 00:00:02,000\nwasi huasi [laughs] ñan\n"),
    ],
    ids=itertools.count(),
)
def test_only_the_languages_own_words_are_taken_from_a_file(tmp_path, name, content):
    (tmp_path / name).write_text(content, encoding="utf-8")
    assert read_text(tmp_path / name, UNICODE).words == {"wasi", "huasi", "ñan"}


def test_an_elan_file_gives_its_speech_and_not_its_translation(tmp_path):
    file = pympi.Eaf()
    for tier, text in (("transcription", "Wasi mana kan."), ("translation", "There is no house.")):
        file.add_tier(tier)
        file.add_annotation(tier, 0, 1000, text)
    file.to_file(tmp_path / "a.eaf")
    assert read_text(tmp_path / "a.eaf", UNICODE) == ([("wasi", "mana", "kan")], False)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.txt", "\n…\n", "holds no words"),
        ("a.lift", LIFT[:-20], "is damaged"),
        ("a.lift", '<!DOCTYPE lift [<!ENTITY a "b">]><lift/>', "DOCTYPE"),
        ("a.rtf", "{\\rtf1 wasi}", "rich text"),
        ("a.txt", "\\data\\\nngram 1=1\n\\1-grams:\n-1 wasi\n\\end\\", "ARPA"),
        ("a.txt", "\\ref 1\n\\tx wasi\n\\ft house", "without the field"),
    ],
    ids=itertools.count(),
)
def test_a_file_that_cannot_serve_is_explained(tmp_path, name, content, cause):
    (tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name, UNICODE)
