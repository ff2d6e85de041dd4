"""Gaussians beside `modern`'s net, which adapt to a new speaker in closed form."""

from collections import Counter, defaultdict

import torch
from torch import Tensor

from asrhybrid.corpora.speakers import voice_of
from asrhybrid.experiment import Data, Experiment
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.nets.posteriors import ScaledLikelihoods
from asrhybrid.nets.state_gaussians import StateGaussians, WithGaussians
from asrhybrid.training.targets import viterbi_targets, with_transcripts

from .settings import Sized

MOST_FRAMES, MOST_VOICES = 400_000, 400


def with_gaussians(
    experiment: Experiment, sized: Sized, data: Data, lexicon: Lexicon, models: PhoneModels, net: ScaledLikelihoods
) -> ScaledLikelihoods:
    """Fit Gaussians to the net's own alignment of the clean training speech, and merge the two."""
    if (own := sized.gaussians) is None:
        return net
    stack = getattr(data.cache.front_end, "stack", 1)
    frames = 1 + 2 * round((own.seconds / data.step - 1) / 2)
    families = [family for [family] in models.families(tones=False)]
    gaussians = StateGaussians(data.channels, families, stack, max(1, frames), own.cepstra, own.terms)

    def fitted() -> dict[str, Tensor]:
        # A speaker at another speed counts as another speaker. The degraded copies come after all the speeds.
        copies, voices = Counter[str](), {}
        for example in (train := data.train.aligned()).examples:
            if copies[example.utterance.id] < len(sized.speeds):
                voices[example.path] = (
                    voice_of(example.utterance.speaker, example.utterance.audio),
                    copies[example.utterance.id],
                )
            copies[example.utterance.id] += 1
        distinct = list(dict.fromkeys(voices.values()))
        kept = set(distinct[:: 1 + len(distinct) // MOST_VOICES])
        clean = FeatureSet([e for e in train.examples if voices.get(e.path) in kept], train.read).thinned(MOST_FRAMES)
        transcripts = with_transcripts(clean, models, lexicon, sized.pause)
        aligned = clean.with_targets(viterbi_targets(net, transcripts, models.log_transitions(), experiment.world))
        speakers = defaultdict(list)
        for example in aligned.examples:
            [seen] = gaussians.observations(clean.read(example)[None], torch.tensor([example.frames]))
            known = example.target.weights[:, 0] > 0
            speakers[voices[example.path]].append((seen[known], example.target.classes[known, 0].long()))
        joined = [(torch.cat([s for s, _ in parts]), torch.cat([c for _, c in parts])) for parts in speakers.values()]
        gaussians.fit(joined, own.mean_frames, own.covariance_frames)
        return gaussians.state_dict()

    gaussians.load_state_dict(experiment.once("gaussians", fitted))
    return merged(net, gaussians, sized.size.gaussians)


def merged(net: ScaledLikelihoods, gaussians: StateGaussians, share: float) -> WithGaussians:
    both = WithGaussians(net.posteriors, len(net.log_prior), gaussians, share)
    both.log_prior.copy_(net.log_prior)
    return both


def net_of(scorer: ScaledLikelihoods) -> ScaledLikelihoods:
    """The scorer without any Gaussians."""
    net = ScaledLikelihoods(scorer.posteriors, len(scorer.log_prior))
    net.log_prior = scorer.log_prior.clone()
    return net
