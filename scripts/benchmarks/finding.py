"""The search for words beside a search of the drafts, and confidences beside the lattice's own posteriors."""

import math
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from rapidfuzz import fuzz
from scipy import stats
from torch import Tensor

from asrhybrid import Recognizer, find
from asrhybrid.corpora import Utterance, read_corpus
from asrhybrid.keywords.index import Digests, Index
from asrhybrid.recognizer import model_folder
from asrhybrid.recognizer.acoustic_model import FrameScores
from asrhybrid.recognizer.confidence import Calibration, default_calibration, rated, with_missed_speech, word_features
from asrhybrid.recognizer.recordings import rough_seconds
from asrhybrid.recognizer.transcript import Word, expected_error
from asrhybrid.runtime.files import default_cache
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.characters import as_text, character_errors
from asrhybrid.scoring.logistic import Features
from scripts.benchmarks.timing import print_table, usage

LEAST_LETTERS, HOURS, BINS = 6, 10, 10
LATTICE_ALONE = Calibration({"lattice logit": 1.0}, {}, {}, 1.0)

_Piece = tuple[list[Word], Features]


def search(model: Path, data: Path) -> None:
    """Rank the test recordings for each long test word, by `find` with its defaults and by the model's drafts."""
    corpus, test = read_corpus(data), _test_recordings(data)
    words = sorted({word for each in test for word in each.words if len(word) >= LEAST_LETTERS})
    places = {each.audio: place for place, each in enumerate(test)}
    with tempfile.TemporaryDirectory() as archive:  # away from any transcript
        links = {_link(Path(archive, str(place)), audio): place for audio, place in places.items()}
        found, scores = find(model, archive, words), np.zeros((len(words), len(test)))
        for hit in found.hits:
            at = words.index(hit.query), links[hit.audio]
            scores[at] = max(scores[at], hit.score)
    index, digests = Index(default_cache(), model_folder.digest(model)), Digests(default_cache(), [data])
    entries = [entry for audio in places if (entry := index.read(digests.of(audio)))]
    drafts = [" ".join(word.label for word in entry.words()) for entry in entries]
    systems = {
        "`find`": scores,
        "fuzzy search of the drafts": np.array([[_similarity(word, draft) for draft in drafts] for word in words]),
        "exact search of the drafts": np.array([[_has(word, draft) for draft in drafts] for word in words]),
    }
    is_whole = np.array([[word in each.words for each in test] for word in words])
    is_within = np.array([[word in " ".join(each.words) for each in test] for word in words])
    seen = {word for each in corpus.train for word in each.words}
    is_new, rows = np.array([word not in seen for word in words]), []
    for name, ranks in systems.items():
        whole, within = (np.array(list(map(average_precision, ranks, truth))) for truth in (is_whole, is_within))
        cells = [f"{whole.mean():.3f} ± {1.96 * stats.sem(whole):.3f}", f"{whole[is_new].mean():.3f}"]
        rows.append([name, *cells, f"{within.mean():.3f}"])
    header = ["", f"{len(words)} words", f"{is_new.sum()} unseen", "Also within longer words"]
    print_table("Mean average precision", header, rows)
    listed = scores > 0
    cells = [f"{listed.sum():,}", f"{calibration_error(scores[listed], is_within[listed]):.3f}"]
    print_table("Scores", ["Hits", "Calibration error", "Right at 0.5 or more"], [[*cells, _mean(is_within, scores)]])
    _time_a_query(model, test, words[len(words) // 2], sum(entry.frames.nbytes + len(entry.draft) for entry in entries))


def confidences(model: Path, data: Path) -> None:
    """Judge the words' confidences and the phrases' expected errors, with each test recording as one phrase."""
    recognizer, test, rows = Recognizer.load(model, cache=default_cache()), _test_recordings(data), []
    heard: list[tuple[Utterance, list[_Piece]]] = []
    for speaker in dict.fromkeys(each.speaker for each in test):
        own = [each for each in test if each.speaker == speaker]
        adapted = recognizer.adapted_to(each.audio for each in own) if recognizer.adaptation else recognizer
        heard += [
            (each, [*filter(None, adapted.map_pieces(each.audio, None, partial(_piece, adapted)))]) for each in own
        ]
    default = default_calibration(recognizer.search)
    kinds = {"calibrated": recognizer.calibration, "default calibration": default, "lattice posterior": LATTICE_ALONE}
    for name, calibration in ((name, calibration) for name, calibration in kinds.items() if calibration):
        chances, is_right, phrases = [], [], []
        for utterance, pieces in heard:
            words = [word for piece in pieces for word in rated(*piece, calibration)]
            labels, said = [word.label for word in words], as_text(utterance.words)
            chances += [word.confidence for word in words]
            is_right += [a == b for a, b in align_tokens(utterance.words, labels) if b is not None]
            if words:
                phrases.append((expected_error(words), character_errors(said, as_text(labels)), len(said)))
        scores, truth = np.array(chances), np.array(is_right)
        area = stats.mannwhitneyu(scores[truth], scores[~truth]).statistic / truth.sum() / (~truth).sum()
        rows.append([name, f"{area:.3f}", f"{calibration_error(scores, truth):.3f}"])
        rows[-1] += ["", "", ""] if calibration is LATTICE_ALONE else _phrase_cells(*np.array(sorted(phrases)[::-1]).T)
    header = ["", "Area under ROC", "Calibration error", "Expected and true CER, %", "Rank correlation"]
    print_table("Confidences", [*header, "CER of the worst and best quarter, %"], rows)


def average_precision(scores: np.ndarray, is_relevant: np.ndarray) -> float:
    """The mean precision at each relevant recording. Equal scores share the lowest of their ranks."""
    reached = scores[None] >= scores[is_relevant][:, None]
    return float(((reached & is_relevant).sum(axis=1) / reached.sum(axis=1)).mean())


def calibration_error(chances: np.ndarray, is_true: np.ndarray) -> float:
    """The expected calibration error, in bins of equal width."""
    bins = np.minimum(BINS * chances, BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, chances - is_true)).sum() / len(chances))


def _piece(model: Recognizer, frames: FrameScores, samples: Tensor) -> _Piece | None:
    """The words of one piece and their features, which each calibration then rates."""
    [found] = model.search.decode(*frames.batch)
    if not (found.words and model.spotter):
        return None
    words = with_missed_speech(frames.timed(found).words, samples, model.sample_rate, float(frames.starts[0]))
    return words, word_features(found, model.posteriorgram(frames), model.spotter, model.search)


def _phrase_cells(expected: np.ndarray, errors: np.ndarray, lengths: np.ndarray) -> list[str]:
    quarter = len(expected) // 4
    worst, best = (100 * errors[part].sum() / lengths[part].sum() for part in (slice(quarter), slice(-quarter, None)))
    overall = f"{100 * np.average(expected, weights=lengths):.1f}, {100 * errors.sum() / lengths.sum():.1f}"
    return [overall, f"{stats.spearmanr(expected, errors / lengths).statistic:.2f}", f"{worst:.1f}, {best:.1f}"]


def _time_a_query(model: Path, test: Sequence[Utterance], word: str, size: int) -> None:
    """The archive is the test recordings under many names. They share their index, so little comes from the disk."""
    hours = sum(rough_seconds(each.audio) for each in test) / 3600
    with tempfile.TemporaryDirectory() as archive:
        for repeat in range(repeats := math.ceil(HOURS / hours)):
            for number, each in enumerate(test):
                _link(Path(archive, str(repeat), str(number)), each.audio)
        command = [sys.executable, "-m", "asrhybrid", "find", str(model), archive, "--word", word]
        cells = [usage(command).cells for _ in range(2)][-1]
    header = ["Recordings", "Processor seconds", "Peak MB", "Index, MB an hour"]
    row = [f"{repeats * len(test):,}", *cells, f"{size / hours / 1e6:.0f}"]
    print_table(f"One query in {repeats * hours:.1f} indexed hours", header, [row])


def _test_recordings(data: Path) -> Sequence[Utterance]:
    test = read_corpus(data).test
    if not all(each.is_whole_recording for each in test):
        sys.exit("This benchmark needs a corpus with a recording for each utterance.")
    return test


def _link(name: Path, audio: Path) -> Path:
    name.parent.mkdir(exist_ok=True)
    (link := name.with_suffix(audio.suffix)).symlink_to(audio.resolve())
    return link


def _has(word: str, draft: str) -> int:
    """A whole word goes before a part of one, as in `find`."""
    return (word in draft) + (word in draft.split())


def _similarity(word: str, draft: str) -> float:
    """That of the draft's nearest stretch. Spaces favour whole words, and padding keeps the draft the longer."""
    return fuzz.partial_ratio(f" {word} ", f" {draft} ".center(len(draft) + 2 * len(word) + 4, "#"))


def _mean(is_true: np.ndarray, scores: np.ndarray) -> str:
    return f"{is_true[scores >= 0.5].mean():.0%} of {(scores >= 0.5).sum():,}"
