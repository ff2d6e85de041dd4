"""A whole system: front end, normaliser, scorer and search."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from torch import Tensor, nn

from asrhybrid import nets, syllables  # noqa: F401  (importing the parts registers them)
from asrhybrid.features.encoders.speech_encoder import place_encoders
from asrhybrid.formats import Segment
from asrhybrid.formats.spelling.orthography import UNICODE, Orthography, Token
from asrhybrid.language import load_ngrams
from asrhybrid.language.dictionary import read_pronunciations
from asrhybrid.recognizer import model_folder
from asrhybrid.recognizer.acoustic_model import AcousticModel, AudioInput, place_of
from asrhybrid.recognizer.adaptation import Adaptation
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.recognizer.as_typed import as_typed, sentence_starts
from asrhybrid.recognizer.fit import fit_of
from asrhybrid.recognizer.transcript import Transcript, Word
from asrhybrid.runtime.errors import InputError, require
from asrhybrid.runtime.files import default_cache
from asrhybrid.runtime.parallel import choose_device
from asrhybrid.runtime.registry import arguments_of, register, with_arguments
from asrhybrid.search.align_only import AlignOnly
from asrhybrid.search.base import Search

FilePath = str | PathLike[str]


@register
class Recognizer(AcousticModel):
    """Transcribes and aligns speech of any length. Get one from `Recognizer.load`.

    Audio is a file's path, or an array [samples] or [samples, channels] together with its `sample_rate`.
    `synthetic` says whether the model was trained on synthesised speech. `bandwidth` is how far up, in Hz, the
    narrowest kind of audio that it has learnt from reaches, if that is known.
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
    ) -> None:
        super().__init__(front_end, normaliser, scorer)
        self.search, self.synthetic, self.aligner, self.adaptation = search, synthetic, aligner, adaptation
        self.bandwidth = bandwidth

    @classmethod
    def load(
        cls, folder: FilePath, device: str = "cpu", *, lexicon: FilePath | None = None, lm: FilePath | None = None
    ) -> "Recognizer":
        """Open a run's `model` folder. Only registered classes are built, and no code in the folder is run.

        The pronunciations in `lexicon` go before the model's own, and `lm` takes the place of its language model.
        """
        recognizer = model_folder.read(Path(folder), cls)
        if lexicon is not None or lm is not None:
            recognizer = recognizer._with_words(lexicon, lm)
        for model in filter(None, [recognizer, recognizer.aligner]):
            model.scorer.to(choose_device(device))
            place_encoders(model.front_end, choose_device(device))
        return recognizer.eval()

    @property
    def orthography(self) -> Orthography:
        """The rules of spelling that the model was trained with."""
        return self.search.dictionary.orthography if self.search.dictionary else UNICODE

    def with_orthography(self, orthography: Orthography) -> "Recognizer":
        """The same model, reading the texts that it aligns by other rules."""
        if self.search.dictionary is None or orthography == self.orthography:
            return self
        dictionary = with_arguments(self.search.dictionary, orthography=orthography)
        return self.with_parts(search=self.search.with_words(dictionary, None))

    def save(self, folder: FilePath) -> None:
        """Write the model folder that `load` opens."""
        model_folder.write(Path(folder), self)

    def adapted_to(self, speech: Iterable[AudioInput], *, sample_rate: int | None = None) -> "Recognizer":
        """Adapt a copy to these recordings of one speaker, if the model adapts. No text is needed."""
        kept: dict[bytes, Tensor] = {}
        adapted = self.adapted_to_features(f for audio in speech for _, f in self._features(audio, sample_rate, kept))
        adapted._kept = kept  # These recordings are as a rule transcribed next, and an encoder is slow.
        return adapted

    def adapted_to_features(self, features: Iterable[Tensor]) -> "Recognizer":
        """As `adapted_to`, from normalised features [T, channels]."""
        if self.adaptation is None:
            return self
        return self.with_parts(scorer=self.adaptation.adapted(self.scorer, self.search, features))

    def transcribe(self, audio: AudioInput, *, sample_rate: int | None = None) -> Transcript:
        """Recognise the words of a recording, with their times."""
        if isinstance(self.search, AlignOnly):
            raise InputError.of([AlignOnly.REFUSAL])
        waveform, rate = self._waveform(audio, sample_rate), self.sample_rate
        words, phones = list[Word](), list[Segment]()
        for frames in self._pieces(waveform, rate):
            found = frames.timed(self.search.decode(*frames.batch)[0])
            if self.aligner and self.search.dictionary and found.words:
                first, end = (round(rate * float(time)) for time in (frames.starts[0], frames.starts[-1] + frames.step))
                words += self.aligner.retimed(
                    waveform[first:end], rate, first / rate, found.words, self.search.dictionary
                )
            else:
                words += found.words
            phones += found.phones
        return Transcript(words, phones)

    def n_best(self, audio: AudioInput, count: int = 10, *, sample_rate: int | None = None) -> list[Transcript]:
        """The N-best list of one utterance: up to `count` different transcripts, best first."""
        require(count >= 1, f"count={count}", "Ask for at least one transcript.")
        frames = self._whole(audio, sample_rate)
        [found] = self.search.n_best(*frames.batch, count)
        return [replace(frames.timed(hypothesis), score=score - found[0][0]) for score, hypothesis in found]

    def align(self, audio: AudioInput, text: str, *, sample_rate: int | None = None) -> Transcript:
        """Forced alignment: find when each word of `text` is spoken. The words keep their spelling."""
        dictionary, aligner = self.search.dictionary, self.aligner
        if dictionary:
            tokens = dictionary.orthography.tokens(text)
        else:
            tokens = [Token(p, (p,), number) for number, line in enumerate(text.split("\n")) for p in line.split()]
        if not (words := [word for token in tokens for word in token.words]):
            raise InputError(
                "unusable", place_of(audio), "the text to align is empty", "Give what is said in the recording."
            )
        if aligner and dictionary:
            found, places = aligner.align(audio, sample_rate, words, dictionary, sentence_starts(tokens))
        else:
            frames = self._whole(audio, sample_rate)
            [best] = self.search.align(*frames.batch, [words])
            found, places = best and frames.timed(best), best.places if best else ()
        if found is None:
            raise InputError(
                "unusable", place_of(audio), "too short for its text", "Check that the two belong together."
            )
        if not dictionary:  # A phone recogniser may spell the phones its own way.
            return found
        found = as_typed(found, places or range(len(found.words)), tokens)
        return replace(
            found, score=fit_of(found.words, found.phones, found.unmatched), guessed=dictionary.unknown(words)
        )

    def with_parts(self, **changes: Any) -> "Recognizer":
        """A recogniser with some of the constructor's arguments replaced. The other parts are shared."""
        return Recognizer(**{name: getattr(self, name) for name in arguments_of(self)} | changes)

    def _with_words(self, lexicon: FilePath | None, lm: FilePath | None) -> "Recognizer":
        dictionary = self.search.dictionary
        if dictionary is None:
            raise InputError(
                "setting",
                None,
                "this model recognises no words, so it takes no lexicon or language model",
                "Leave them out.",
            )
        if lexicon is not None:
            dictionary = dictionary.overlaid(read_pronunciations(Path(lexicon), self.orthography), str(lexicon))
        ngrams = None if lm is None else load_ngrams(Path(lm), default_cache() / "language", self.orthography)
        return self.with_parts(search=self.search.with_words(dictionary, ngrams))
