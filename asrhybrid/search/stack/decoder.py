"""Recognition of a large vocabulary with an n-gram, in one pass and with no compiled graph."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np
import torch
from torch import Tensor

from asrhybrid.formats.spelling.words import is_marker
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.segmentation import Hypothesis
from asrhybrid.language import NgramModel
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import SILENCE
from asrhybrid.runtime.progress import thread_pool
from asrhybrid.runtime.registry import register, with_arguments
from asrhybrid.runtime.workers import search_threads
from asrhybrid.search.alignment import align_words
from asrhybrid.search.base import Search
from asrhybrid.search.stack import noway
from asrhybrid.search.stack.lattice import Lattice
from asrhybrid.search.stack.stacks import Stacks
from asrhybrid.search.stack.vocabulary import OpenVocabulary, Vocabulary

ALIGNMENT_PAUSE = 0.3  # the probability of silence between two words
NARROWED = 0.8


@register
class StackDecoder(Search):
    """The NOWAY stack decoder, for a large vocabulary and an n-gram.

    A path scores the acoustic scale `scale` times its frames and phone transitions, plus its words' log probabilities.
    `penalty` is the word insertion penalty, and `exit_weight` multiplies the weight of leaving a phone (ABBOT's b / x).
    Silence may come between any two words. A phone's first state may depend on the phone before it, across words too.

    `beam` and `word_beam` are measured from the best score at a frame and in a stack, which holds `stack_size`
    hypotheses. Where no path has yet been, the best is taken to lose `drift` a frame against the best column. A phone
    is switched off at frames where its posterior is under `deactivation`; `log_prior` is what its scores were divided
    by. With a `prior_scale` under 1, they stay divided by only that power of the prior. Where the search updates more
    than `effort` phones a frame, as it may in noise, the beams narrow.
    """

    def __init__(
        self,
        models: PhoneModels,
        vocabulary: Vocabulary,
        log_prior: Sequence[float] | None = None,
        scale: float = 1.0,
        penalty: float = 0.0,
        exit_weight: float = 1.0,
        beam: float = 12.0,
        word_beam: float = 6.0,
        stack_size: int = 16,
        drift: float = 1.0,
        deactivation: float = 0.0,
        effort: float = 1e9,
        prior_scale: float = 1.0,
    ) -> None:
        super().__init__()
        if not (min(scale, exit_weight, beam, word_beam, drift, stack_size, effort) > 0 and 0 <= deactivation < 1):
            raise ValueError(
                "scale, exit_weight, stack_size, drift, effort and the beams must be above 0, deactivation under 1"
            )
        if not 0 <= prior_scale <= 1:
            raise ValueError("prior_scale must be from 0 to 1")
        if any(shape["right"] for shape in models.shapes.values()) or not models.shapes[SILENCE]["shared"]:
            raise ValueError("the phones may depend on their left context only, and silence must have one column")
        self.models, self.vocabulary, self.log_prior = models, vocabulary, log_prior
        self.scale, self.penalty, self.exit_weight, self.deactivation = scale, penalty, exit_weight, deactivation
        self.pruning = noway.Pruning(float(beam), float(word_beam), float(drift), float(effort))
        self.stack_size, self.prior_scale = int(stack_size), prior_scale

    @property
    def dictionary(self) -> PronunciationModel:
        return self.vocabulary.dictionary

    def decode(self, scores: Tensor, lengths: Tensor) -> list[Hypothesis]:
        return [next(self._word_paths(lattice))[1] for lattice in self.lattices(scores, lengths)]

    def n_best(self, scores: Tensor, lengths: Tensor, count: int) -> list[list[tuple[float, Hypothesis]]]:
        return [list(islice(self._word_paths(lattice), count)) for lattice in self.lattices(scores, lengths)]

    def align(self, scores: Tensor, lengths: Tensor, transcripts: Sequence[Sequence[str]]) -> list[Hypothesis | None]:
        transitions = self.models.log_transitions()
        return align_words(scores, lengths, transcripts, self.dictionary, self.models, transitions, ALIGNMENT_PAUSE)

    def narrowed(self) -> "StackDecoder":
        """The same decoder with narrower beams, for a first pass in about half the time."""
        beam, word_beam = (NARROWED * width for width in self.pruning[:2])
        return with_arguments(self, beam=beam, word_beam=word_beam)

    def unspoken_words(self) -> list[str]:
        lost = self.vocabulary.ngrams.ids.keys() - self.vocabulary.words
        return sorted(word for word in lost if not is_marker(word))

    def with_words(self, dictionary: PronunciationModel, ngrams: NgramModel | None) -> "StackDecoder":
        if ngrams is None:
            return with_arguments(self, vocabulary=with_arguments(self.vocabulary, dictionary=dictionary))
        penalty = 0.0 if isinstance(self.vocabulary, OpenVocabulary) else self.penalty  # that was for each subword
        return with_arguments(self, vocabulary=Vocabulary(dictionary, ngrams, self.vocabulary.phones), penalty=penalty)

    def lattices(self, scores: Tensor, lengths: Tensor) -> list[Lattice]:
        """Search each utterance, and return its word lattice.

        The utterances are shared among threads. Scores are relative to each frame's best.
        """
        tree, ngrams, phones = self.vocabulary.tree, self.vocabulary.ngrams, self._phone_tables
        tables, sentence, spellings = ngrams.tables, (ngrams.start, self.vocabulary.end), self.vocabulary.spellings
        relative = self._relative(scores.detach().float().cpu(), phones)
        # The last column forbids.
        frames = torch.nn.functional.pad(relative, (0, 1), value=-math.inf).contiguous().numpy()

        def search(utterance: np.ndarray) -> Lattice:
            stacks = Stacks.empty(len(utterance), self.stack_size)
            work = noway.Workspace.empty(len(tree.phones), phones.columns.shape[2], len(utterance))
            problem = (utterance, tree, phones, tables, sentence, float(self.penalty))
            return Lattice(*noway.search(*problem, self.pruning, stacks, work), spellings)

        with thread_pool(search_threads()) as pool:
            return list(pool.map(search, [row[:length] for row, length in zip(frames, lengths.tolist(), strict=True)]))

    def _word_paths(self, lattice: Lattice) -> Iterator[tuple[float, Hypothesis]]:
        """Each sequence of words once, though several sequences of subwords may spell it."""
        seen = set()
        for score, tokens in lattice.paths():
            hypothesis = self.vocabulary.as_words(tokens)
            if (words := tuple(hypothesis.labels)) not in seen:
                seen.add(words)
                yield score, hypothesis

    def _relative(self, scores: Tensor, phones: noway.PhoneTables) -> Tensor:
        if scores.shape[-1] != len(self.models.names):
            raise ValueError(f"the phone models read {len(self.models.names)} columns, not {scores.shape[-1]}")
        log_prior = torch.tensor(self.log_prior or 0.0)
        scaled = scores + (1 - self.prior_scale) * log_prior
        relative = (self.scale * (scaled - scaled.amax(dim=-1, keepdim=True))).nan_to_num(-1e4, neginf=-1e4)
        if not self.deactivation:
            return relative
        owners = torch.full((scores.shape[-1] + 1,), len(phones.states))
        owners[torch.from_numpy(phones.columns).long()] = torch.arange(len(phones.states))[:, None]
        owners = owners[:-1]
        posteriors = (scores + log_prior).softmax(dim=-1)
        of_phones = scores.new_zeros(*scores.shape[:2], len(phones.states) + 1).index_add_(-1, owners, posteriors)
        is_off = of_phones[..., owners] < self.deactivation
        is_off[..., phones.silence_column] = False
        return relative.masked_fill(is_off, -math.inf)

    @cached_property
    def _phone_tables(self) -> noway.PhoneTables:
        models, phones = self.models, self.vocabulary.phones
        states = np.array([models.shapes[phone]["states"] for phone in phones], np.int32)
        chains = ([models.chain(phone, before, SILENCE) for phone in phones] for before in [*phones, SILENCE])
        columns = [[chain + chain[-1:] * (states.max() - len(chain)) for chain in row] for row in chains]
        for phone, chain in zip(phones, columns[-1], strict=True):
            if not self.vocabulary.may_follow_pause(phone):
                chain[0] = len(models.names)
        distinct, places = np.unique(np.array(columns, np.int32), axis=0, return_inverse=True)
        contexts = places.flatten().astype(np.int32)
        first_exit = np.array([models.exits(phone)[0] for phone in phones], np.int32)
        stay, onward = (self.scale * models.log_transitions().double().cpu().view(-1, 2).T).contiguous().numpy()
        leave, silence = onward + self.scale * math.log(self.exit_weight), models.column(SILENCE, 0, SILENCE)
        return noway.PhoneTables(
            contexts, distinct, states, first_exit, stay, onward, leave, silence, int(contexts[-1])
        )
