"""TIMIT's phones, and the division of its speakers that published results use."""

from collections.abc import Collection, Sequence

from asrhybrid.corpora.records import Corpus, Listing, Utterance
from asrhybrid.corpora.splits import hold_out_missing_parts

_PHONES_BY_MANNER = {
    "stops": "b d g p t k dx q",
    "closures": "bcl dcl gcl pcl tcl kcl",
    "affricates": "jh ch",
    "fricatives": "s sh z zh f th v dh",
    "nasals": "m n ng em en eng nx",
    "semivowels and glides": "l r w y hh hv el",
    "vowels": "iy ih eh ey ae aa aw ay ah ao oy ow uh uw ux er ax ix axr ax-h",
    "silences": "pau epi h#",
}
TIMIT_PHONES = tuple(phone for phones in _PHONES_BY_MANNER.values() for phone in phones.split())

# Two men and a woman from each dialect region, as the corpus's TESTSET.DOC has them.
_CORE_TEST = """
    mdab0 mwbt0 felc0   mtas1 mwew0 fpas0   mjmp0 mlnt0 fpkt0   mlll0 mtls0 fjlm0
    mbpm0 mklt0 fnlp0   mcmj0 mjdh0 fmgd0   mgrt0 mnjm0 fdhc0   mjln0 mpam0 fmld0
"""
# The customary dev set, which is taken from the TEST folder.
_DEV = """
    fadg0 faks0 fcal1 fcmh0 fdac1 fdms0 fdrw0 fedw0 fgjd0 fjem0 fjmg0 fjsj0 fkms0 fmah0 fmml0 fnmr0 frew0
    fsem0 majc0 mbdg0 mbns0 mbwm0 mcsh0 mdlf0 mdls0 mdvc0 mers0 mgjf0 mglb0 mgwt0 mjar0 mjfc0 mjsw0 mmdb1
    mmdm2 mmjr0 mmwh0 mpdf0 mrcs0 mreb0 mrjm4 mrjr0 mroa0 mrtk0 mrws1 mtaa0 mtdt0 mteb0 mthc0 mwjg0
"""
CORE_TEST_SPEAKERS = frozenset(_CORE_TEST.split())
DEV_SPEAKERS = frozenset(_DEV.split())

_STANDARD_SIZES = (3696, 400, 192, 944)  # train, dev, core test, and complete test less dev


def divide_timit(listing: Listing) -> Corpus:
    """Divide TIMIT by the standard protocol, or as much of it as a copy allows."""
    name, notes = listing.name, list(listing.notes)
    train, dev, test = (_without_sa(listing.parts[part]) for part in ("train", "dev", "test"))
    if not train:
        notes.append("This copy has no training part, so all its speakers are divided anew.")
        train, dev, test = [*dev, *test], (), ()
    if not dev and _has_standard_dev(test):
        dev = _spoken_by(test, DEV_SPEAKERS)
        test = [utterance for utterance in test if utterance.speaker not in DEV_SPEAKERS]
    core = _spoken_by(test, CORE_TEST_SPEAKERS)
    if (len(train), len(dev), len(core), len(test)) == _STANDARD_SIZES:
        name = "timit"
    else:
        notes.append(
            "This is not the whole of TIMIT in its standard division, so results cannot be set beside published ones."
        )
    extra_tests = {"complete": tuple(test)} if 0 < len(core) < len(test) else {}
    corpus = Corpus(name, False, tuple(train), tuple(dev), core or tuple(test), extra_tests, tuple(notes))
    return hold_out_missing_parts(corpus, sex_of=lambda speaker: speaker[0] if speaker[0] in "fm" else "")


def _without_sa(utterances: Sequence[Utterance]) -> Sequence[Utterance]:
    """Everybody speaks SA1 and SA2, so they would put the test's text into training."""
    return [utterance for utterance in utterances if "_sa" not in utterance.id]


def _has_standard_dev(test: Sequence[Utterance]) -> bool:
    """Whether enough of the dev speakers are there to tune on, with somebody left to test on."""
    speakers = {utterance.speaker for utterance in test}
    return 2 <= len(speakers & DEV_SPEAKERS) < len(speakers)


def _spoken_by(utterances: Sequence[Utterance], speakers: Collection[str]) -> tuple[Utterance, ...]:
    return tuple(utterance for utterance in utterances if utterance.speaker in speakers)
