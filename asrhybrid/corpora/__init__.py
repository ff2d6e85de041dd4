"""One reader for each corpus layout, all giving the same records."""

from asrhybrid.corpora.built_in_lexicon import BUILT_IN_LEXICON
from asrhybrid.corpora.checks import by_recording, check_recording
from asrhybrid.corpora.layouts.detection import list_corpus, read_corpus
from asrhybrid.corpora.layouts.timit_protocol import TIMIT_PHONES
from asrhybrid.corpora.records import Corpus, Listing, Reading, Utterance
from asrhybrid.corpora.splits import jackknife
from asrhybrid.corpora.synthetic.corpus import synthesise

__all__ = [
    "BUILT_IN_LEXICON",
    "TIMIT_PHONES",
    "Corpus",
    "Listing",
    "Reading",
    "Utterance",
    "by_recording",
    "check_recording",
    "jackknife",
    "list_corpus",
    "read_corpus",
    "synthesise",
]
