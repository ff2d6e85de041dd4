"""Going on from the model that `init=` names, so that it keeps what it knew."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass

import torch
from torch.nn import functional

from asrhybrid.corpora import Utterance
from asrhybrid.corpora.fingerprints import seconds_in, share_within
from asrhybrid.experiment.evaluation import vary_search
from asrhybrid.features.encoders.speech_encoder import encoders_in
from asrhybrid.nets.posteriors import ScaledLikelihoods
from asrhybrid.recognizer import Recognizer
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.errors import InputError
from asrhybrid.search.stack.decoder import StackDecoder
from asrhybrid.search.stack.vocabulary import OpenVocabulary

from .settings import Settings

# For a model that does not record the sizes of its speech and text.
NGRAMS_A_WORD = {"closed": 2, "open": 15}
WORDS_AN_HOUR, MOST_GUESSED_HOURS = 6000, 5.0

NEGLIGIBLE = 0.05  # of the old speech may be missing, as when phrases were trimmed
LEAST_SHARE = 0.1  # of the one language model's weight does the other have
OUTGROWN = 2.0  # times the old speech


@dataclass(frozen=True)
class InitialModel:
    """The model, with its parts. It keeps a say in the new one for the speech and text that the corpus lacks.

    `net_share` is that say in the net's weights. `absent_words` counts those transcripts, and `further_words` its
    other text. It `is_outgrown` by a corpus with all of its speech and much more, which gets a net of its own size.
    """

    model: Recognizer
    scorer: ScaledLikelihoods
    search: StackDecoder
    aligner: Aligner
    net_share: float
    absent_words: int
    further_words: int
    is_outgrown: bool

    @classmethod
    def open(
        cls, settings: Settings, train: Sequence[Utterance], hours: Callable[[Iterable[Utterance]], float]
    ) -> "InitialModel | None":
        if (model := settings.initial_model) is None:
            return None
        scorer, search, place = model.scorer, model.search, f"init={settings.init}"
        if not (isinstance(search, StackDecoder) and isinstance(scorer, ScaledLikelihoods) and model.aligner):
            raise InputError("setting", place, "is no model of recipe=modern or pretrained", "Name one that is.")
        has_encoder = bool(encoders_in(model.front_end))
        if has_encoder != ("encoder" in settings.front_end["_target_"].rpartition(".")[2]):
            fact, recipe = ("has an", "pretrained") if has_encoder else ("has no", "modern")
            raise InputError("setting", place, f"{fact} encoder", f"Go on from it with recipe={recipe}.")

        past = model.provenance
        guessed_words = len(search.vocabulary.ngrams.tables.words) // NGRAMS_A_WORD[kind_of(search)]
        words, further = (past.transcript_words, past.further_words) if past else (0, 0)
        words = words if words or further else guessed_words
        old_hours = seconds_in(past.speech) / 3600 if past else 0.0
        if not (past and past.is_complete):
            old_hours = max(old_hours, min(MOST_GUESSED_HOURS, words / WORDS_AN_HOUR))
        present = [utterance for utterance in train if past and share_within(utterance, past.speech) > 0.5]
        absent_hours = _unless_negligible(old_hours - hours(present), old_hours)
        absent_words = _unless_negligible(words - sum(len(utterance.words) for utterance in present), words)
        net_share = min(settings.retraining.most_kept, absent_hours / (absent_hours + hours(train)))
        is_outgrown = not absent_hours and hours(train) >= OUTGROWN * old_hours
        return cls(model, scorer, search, model.aligner, net_share, round(absent_words), further, is_outgrown)

    def text_weights(self, new_words: int) -> tuple[float, float]:
        """The weights of its language model and of one from so many new words, in their mixture.

        A further text is in its n-gram alone, which then keeps some say, however short that text was.
        """
        old = max(self.absent_words + self.further_words, LEAST_SHARE * new_words * bool(self.further_words))
        return old, max(new_words, LEAST_SHARE * old)

    def continued_by(self, recognizer: Recognizer) -> Recognizer:
        """The recogniser with this model's adaptation, and with its decoder's weights if they are for its kind."""
        assert isinstance(recognizer.search, StackDecoder)
        if kind_of(recognizer.search) == kind_of(self.search):
            recognizer = vary_search(recognizer, scale=self.search.scale, penalty=self.search.penalty)
        return recognizer.with_parts(adaptation=self.model.adaptation)


def kind_of(search: StackDecoder) -> str:
    return "open" if isinstance(search.vocabulary, OpenVocabulary) else "closed"


@torch.no_grad()
def interpolated(trained: ScaledLikelihoods, untrained: ScaledLikelihoods, share: float) -> ScaledLikelihoods:
    """Move a net's weights this share of the way back to where its training began, against forgetting.

    Weights that began at zero are those of new outputs, and stay as they were trained.
    """
    mixed, start = deepcopy(trained), untrained.state_dict()
    for name, weights in mixed.state_dict().items():
        if weights.is_floating_point():
            old = start[name].to(weights.device)
            weights.copy_(torch.where(old == 0, weights, weights.lerp(old, share)))
    return mixed


@torch.no_grad()
def warm_start(new: ScaledLikelihoods, old: ScaledLikelihoods) -> bool:
    """Copy into a new net the hidden weights of an old one that fit, and tell whether most of them do."""
    known, copied = dict(old.named_parameters()), 0
    for name, weights in new.named_parameters():
        if name in known and ".output." not in name:
            wider = (weights.shape[2] - known[name].shape[2]) // 2 if weights.ndim == known[name].ndim == 4 else 0
            fitted = functional.pad(known[name], (0, 0, wider, wider)) if wider > 0 else known[name]  # a longer filter
            if fitted.shape == weights.shape:
                copied += weights.copy_(fitted).numel()
    return 2 * copied > sum(weights.numel() for weights in known.values())


def _unless_negligible(part: float, whole: float) -> float:
    return part if part > NEGLIGIBLE * whole else 0.0
