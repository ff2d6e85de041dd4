"""A whole system: front end, normaliser, scorer and search."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from torch import Tensor, nn

from asrhybrid import nets, syllables  # noqa: F401  (importing the parts registers them)
from asrhybrid.features.cache import FeatureCache
from asrhybrid.features.encoders.speech_encoder import place_encoders
from asrhybrid.features.pieces import sounding_pieces
from asrhybrid.formats.spelling.orthography import UNICODE, Orthography, Token
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis
from asrhybrid.keywords.posteriorgram import Posteriorgram
from asrhybrid.keywords.spotter import Spotter
from asrhybrid.language import load_ngrams
from asrhybrid.language.dictionary import read_pronunciations
from asrhybrid.recognizer import model_folder
from asrhybrid.recognizer.acoustic_model import DETECTOR_SHARE, AcousticModel, AudioInput, FrameScores, place_of
from asrhybrid.recognizer.adaptation import Adaptation
from asrhybrid.recognizer.added_text import with_texts
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.recognizer.as_typed import as_typed, sentence_starts, tokens_to_align
from asrhybrid.recognizer.confidence import (
    Calibration,
    default_calibration,
    is_open,
    rated,
    units_of,
    with_missed_speech,
    word_features,
)
from asrhybrid.recognizer.fit import fit_of
from asrhybrid.recognizer.provenance import Provenance, readme
from asrhybrid.recognizer.transcript import Transcript, expected_error
from asrhybrid.runtime.audio_progress import audio_stage, parts
from asrhybrid.runtime.errors import InputError, require
from asrhybrid.runtime.files import FilePath, default_cache
from asrhybrid.runtime.parallel import choose_device
from asrhybrid.runtime.registry import arguments_of, register, with_arguments
from asrhybrid.search.base import Search
from asrhybrid.search.stack.decoder import StackDecoder

Result = TypeVar("Result")


@register
class Recognizer(AcousticModel):
    """Transcribes and aligns speech of any length. Get one from `Recognizer.load`.

    Audio is a file's path, or an array [samples] or [samples, channels] together with its `sample_rate`.
    `synthetic` says whether the model was trained on synthesised speech. `bandwidth` is how far up, in Hz, the
    narrowest kind of audio that it has learnt from reaches, if that is known. Without a `calibration` of its own, it
    has one that was fitted to other models.
    """

    def __init__(
        self,
        front_end: nn.Module,
        normaliser: nn.Module,
        scorer: nn.Module,
        search: Search,
        synthetic: bool = False,
        aligner: Aligner | None = None,
        adaptation: Adaptation | None = None,
        bandwidth: float | None = None,
        provenance: Provenance | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        super().__init__(front_end, normaliser, scorer)
        self.search, self.synthetic, self.aligner, self.adaptation = search, synthetic, aligner, adaptation
        self.bandwidth, self.provenance, self.calibration = bandwidth, provenance, calibration

    @classmethod
    def load(
        cls,
        folder: FilePath,
        device: str = "cpu",
        *,
        lexicon: FilePath | None = None,
        lm: FilePath | None = None,
        text: FilePath | Iterable[FilePath] | None = None,
        cache: FilePath | None = None,
    ) -> "Recognizer":
        """Open a run's `model` folder. Only registered classes are built, and no code in the folder is run.

        The pronunciations in `lexicon` go before the model's own, and `lm` takes the place of its language model.
        The names, words or running text in the files `text` are added to that.
        An encoder's features are kept only if a `cache` folder is given, which training may share.
        """
        recognizer = model_folder.read(Path(folder), cls)
        if lexicon is not None or lm is not None:
            recognizer = recognizer._with_words(lexicon, lm)
        if paths := list(map(Path, [text] if isinstance(text, str | os.PathLike) else text or ())):
            recognizer = recognizer._with_texts(paths)
        chosen = choose_device(device)
        for model in filter(None, [recognizer, recognizer.aligner]):
            model.scorer.to(chosen)
            place_encoders(model.front_end, chosen)
            model.cache = None if cache is None else FeatureCache(Path(cache) / "features", model.front_end)
        return recognizer.eval()

    @property
    def orthography(self) -> Orthography:
        """The rules of spelling that the model was trained with."""
        return self.search.dictionary.orthography if self.search.dictionary else UNICODE

    @cached_property
    def spotter(self) -> Spotter | None:
        """What searches this model's frames for words, if they are made of phones or letters."""
        if not (isinstance(models := getattr(self.search, "models", None), PhoneModels) and self.search.dictionary):
            return None
        calibration = self.calibration or default_calibration(self.search)
        return Spotter(units_of(models), self.step, calibration.hits, calibration.hits_an_hour)

    def with_orthography(self, orthography: Orthography) -> "Recognizer":
        """The same model, reading the texts that it aligns by other rules."""
        if self.search.dictionary is None or orthography == self.orthography:
            return self
        dictionary = with_arguments(self.search.dictionary, orthography=orthography)
        return self.with_parts(search=self.search.with_words(dictionary, None))

    def save(self, folder: FilePath) -> None:
        """Write the model folder that `load` opens."""
        model_folder.write(Path(folder), self, readme(self))

    def adapted_to(self, speech: Iterable[AudioInput], *, sample_rate: int | None = None) -> "Recognizer":
        """Adapt a copy to these recordings of one speaker, if the model adapts. No text is needed."""
        kept: dict[bytes, Tensor] = {}
        adapted = self.adapted_to_features(
            self._features(waveform[start:end], kept)
            for waveform in (self._waveform(audio, sample_rate) for audio in speech)
            for start, end in sounding_pieces(waveform, self.sample_rate)
        )
        adapted._kept = kept  # These recordings are as a rule transcribed next, and an encoder is slow.
        return adapted

    def adapted_to_features(self, features: Iterable[Tensor]) -> "Recognizer":
        """As `adapted_to`, from normalised features [T, channels]."""
        if self.adaptation is None:
            return self
        return self.with_parts(scorer=self.adaptation.adapted(self.scorer, self.search, features))

    def transcribe(self, audio: AudioInput, *, sample_rate: int | None = None) -> Transcript:
        """Recognise the words of a recording, with their times."""
        self.search.require_decoder()
        found = self.map_pieces(audio, sample_rate, self._decoded)
        return Transcript([w for each in found for w in each.words], [p for each in found for p in each.phones])

    def map_pieces(
        self, audio: AudioInput, sample_rate: int | None, work: Callable[[FrameScores, Tensor], Result]
    ) -> list[Result]:
        """Cut a recording into pieces of speech, and give what `work` makes of each one's frames and samples."""
        waveform, rate = self._waveform(audio, sample_rate), self.sample_rate
        seconds, results = len(waveform) / rate, []
        with audio_stage("transcribing", [DETECTOR_SHARE * seconds, (1 - DETECTOR_SHARE) * seconds]) as (cutting, rest):
            with cutting:
                spans = sounding_pieces(waveform, rate)
            with rest:
                for (start, end), part in zip(spans, parts([end - start for start, end in spans]), strict=True):
                    with part:
                        frames = self.frame_scores(start / rate, self._features(waveform[start:end]))
                        samples = waveform[start : round(rate * float(frames.starts[-1] + frames.step))]
                        results.append(work(frames, samples))
        return results

    def posteriorgram(self, frames: FrameScores) -> Posteriorgram:
        """The frames as the `spotter` reads them."""
        assert self.spotter is not None
        posteriors = (frames.scores.float() + getattr(self.scorer, "log_prior", 0.0)).softmax(dim=-1)
        return self.spotter.units.posteriorgram(posteriors.cpu().numpy(), float(frames.starts[0]), frames.step)

    def n_best(self, audio: AudioInput, count: int = 10, *, sample_rate: int | None = None) -> list[Transcript]:
        """The N-best list of one utterance: up to `count` different transcripts, best first."""
        require(count >= 1, f"count={count}", "Ask for at least one transcript.")
        frames = self._whole(audio, sample_rate)
        [found] = self.search.n_best(*frames.batch, count)
        return [replace(self._rated(frames, hypothesis), score=score - found[0][0]) for score, hypothesis in found]

    def align(self, audio: AudioInput, text: str, *, sample_rate: int | None = None) -> Transcript:
        """Forced alignment: find when each word of `text` is spoken. The words keep their spelling."""
        dictionary, aligner = self.search.dictionary, self.aligner
        if dictionary:
            tokens = tokens_to_align(text, dictionary)
        else:
            tokens = [Token(p, (p,), number) for number, line in enumerate(text.split("\n")) for p in line.split()]
        if not (words := [word for token in tokens for word in token.words]):
            remedy = "Give what is said in the recording."
            raise InputError("unusable", place_of(audio), "the text to align is empty", remedy)
        if aligner and dictionary:
            found, places = aligner.align(audio, sample_rate, words, dictionary, sentence_starts(tokens))
        else:
            scoring, searching = parts([1, 1])
            with scoring:
                frames = self._whole(audio, sample_rate)
            with searching:
                [best] = self.search.align(*frames.batch, [words])
            found, places = best and frames.timed(best), best.places if best else ()
        if found is None:
            remedy = "Check that the two belong together."
            raise InputError("unusable", place_of(audio), "too short for its text", remedy)
        if not dictionary:  # A phone recogniser may spell the phones its own way.
            return found
        found = as_typed(found, places or range(len(found.words)), tokens, text)
        score = fit_of(found.words, found.phones, found.unmatched)
        return replace(found, score=score, guessed=dictionary.unknown(words))

    def with_parts(self, **changes: Any) -> "Recognizer":
        """A recogniser with some of the constructor's arguments replaced. The other parts are shared."""
        changed = Recognizer(**{name: getattr(self, name) for name in arguments_of(self)} | changes)
        changed.cache = self.cache if changed.front_end is self.front_end else None
        return changed

    def _decoded(self, frames: FrameScores, samples: Tensor) -> Transcript:
        """Recognise one piece. An aligner, if there is one, times the words."""
        rate, start, dictionary = self.sample_rate, float(frames.starts[0]), self.search.dictionary
        found = self._rated(frames, self.search.decode(*frames.batch)[0])
        if self.aligner and dictionary and found.words:
            found = replace(found, words=self.aligner.retimed(samples, rate, start, found.words, dictionary))
        if expected_error(found.words) is not None:
            found = replace(found, words=with_missed_speech(found.words, samples, rate, start))
        return found

    def _rated(self, frames: FrameScores, hypothesis: Hypothesis) -> Transcript:
        """Time a hypothesis, and calibrate its confidences if they come from a lattice."""
        found = frames.timed(hypothesis)
        if not (isinstance(self.search, StackDecoder) and self.spotter and found.words):
            return found
        features = word_features(hypothesis, self.posteriorgram(frames), self.spotter, self.search)
        return replace(found, words=rated(found.words, features, self.calibration or default_calibration(self.search)))

    def _with_words(self, lexicon: FilePath | None, lm: FilePath | None) -> "Recognizer":
        dictionary = self.search.dictionary
        if dictionary is None:
            cause = "this model recognises no words, so it takes no lexicon or language model"
            raise InputError("setting", None, cause, "Leave them out.")
        if lexicon is not None:
            dictionary = dictionary.overlaid(read_pronunciations(Path(lexicon), self.orthography), str(lexicon))
        ngrams = None if lm is None else load_ngrams(Path(lm), default_cache() / "language", self.orthography)
        search, calibration = self.search.with_words(dictionary, ngrams), self.calibration
        if calibration and is_open(search) != is_open(self.search):  # Its errors are now of another kind.
            calibration = replace(
                default_calibration(search), hits=calibration.hits, hits_an_hour=calibration.hits_an_hour
            )
        return self.with_parts(search=search, calibration=calibration)

    def _with_texts(self, paths: list[Path]) -> "Recognizer":
        self.search.require_decoder()
        if not isinstance(search := self.search, StackDecoder) or search.dictionary.guess == "nothing":
            cause = "this model has no n-gram of words to which a text could be added"
            raise InputError("setting", None, cause, "Leave --text out, or train the recipe modern or pretrained.")
        past = self.provenance or Provenance(is_complete=False)
        vocabulary, words = with_texts(search.vocabulary, paths, past.transcript_words + past.further_words)
        past = replace(past, further_words=past.further_words + words, hides_sentences=False)
        return self.with_parts(search=with_arguments(search, vocabulary=vocabulary), provenance=past)
