"""A flat start for Gaussians: annealed Baum-Welch training, with each speaker's own transform."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import torch
from torch import Tensor

from asrhybrid.features.dataset import Batch, FeatureSet
from asrhybrid.features.for_alignment import loudness
from asrhybrid.features.spectrum import smoothed
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.state_graph import with_garbage_column, with_transitions
from asrhybrid.hmm import forward_backward
from asrhybrid.language.phones import SILENCE
from asrhybrid.nets.gaussians import SharedCovarianceGaussians
from asrhybrid.runtime.parallel import World
from asrhybrid.training.history import Epoch
from asrhybrid.training.inference import BATCH_FRAMES
from asrhybrid.training.targets import transcript_graph, transition_counts

FIRST_SCALE, LAST_SCALE = 0.05, 0.2  # of the log likelihoods, so that early guesses stay soft
QUIET, QUIET_WEIGHT, PEAK_WEIGHT = 0.3, 2.0, 0.7


def train_gaussians(
    gaussians: SharedCovarianceGaussians,
    models: PhoneModels,
    transcripts: FeatureSet,
    vowels: Collection[str],
    rounds: int,
    world: World,
    prior: Tensor | None = None,
) -> Iterator[tuple[Epoch, Tensor]]:
    """Train the Gaussians and the self loops in place. Each round gives its measures, and the speakers' statistics.

    Untrained Gaussians get two hints, which fade half way: quiet frames are silence, and peaks of loudness are
    `vowels`. Until then, a phone's states share a mean. Trained ones need neither, and keep the `prior` statistics.
    An epoch's error is the share of frames whose likeliest phone has changed since the round before.
    """
    is_flat, columns = not gaussians.means.any(), gaussians.outputs
    phones = models.phone_of_columns()[:columns]
    same_phone = torch.tensor([[float(one == other) for other in phones] for one in phones])
    kinds = torch.tensor([[p == SILENCE, 0 if p == SILENCE else 1 if p in vowels else -1] for p in phones]).T.float()
    plan = world.share(transcripts.plan_batches(BATCH_FRAMES))
    batches = [transcripts.batch(indices, torch.device("cpu")) for indices in plan]
    graphs = [transcript_graph(batch, None) for batch in batches]
    hints = [batch.padded(_hints(batch, gaussians.channels)) for batch in batches]
    observations = [gaussians.observations(batch.features, batch.lengths) for batch in batches]
    last_best = [torch.zeros(each.shape[:2], dtype=torch.long) for each in observations]
    adapted: dict[str, SharedCovarianceGaussians] = {}

    for number in range(1, rounds + 1):
        progress = (number - 1) / max(1, rounds - 1) if is_flat else 1.0
        scale, doubt = FIRST_SCALE + (LAST_SCALE - FIRST_SCALE) * progress, max(0.0, 1 - 2 * progress)
        log_transitions = models.log_transitions()
        speakers = defaultdict[str, Tensor](lambda: torch.zeros_like(gaussians.average))
        counts, sums = torch.zeros(len(log_transitions), dtype=torch.float64), torch.zeros(3, dtype=torch.float64)
        for batch, graph, hint, seen, before in zip(batches, graphs, hints, observations, last_best, strict=True):
            names = [example.utterance.speaker for example in batch.examples]
            by_speaker = [adapted.get(name, gaussians) for name in names]
            scores = torch.stack([each.log_likelihoods(own) for each, own in zip(by_speaker, seen, strict=True)])
            graph = with_transitions(graph, log_transitions)
            guided = with_garbage_column(scale * scores + doubt * hint @ kinds, graph)
            found = forward_backward(guided, batch.lengths, graph, arc_counts=True)
            occupancy = found.occupancy[..., :columns]
            by_phone = occupancy @ same_phone
            targets = by_phone / same_phone.sum(0) if doubt else occupancy
            for name, own, shares in zip(names, seen, targets, strict=True):
                speakers[name] += gaussians.statistics(own, shares)
            counts += transition_counts(graph, found.arc_counts, len(counts))
            best = by_phone.argmax(dim=-1)
            sums += torch.stack([-(occupancy * scores).sum(), (best != before).sum(), occupancy.sum()])
            before.copy_(best)

        everyone = _gathered(speakers, world)
        statistics = [*everyone.values(), *([] if prior is None else [prior])]
        gaussians.update(statistics)
        if not doubt:
            models.reestimate(world.sum(counts))
            adapted = {name: gaussians.adapted(own) for name, own in everyone.items()}
        loss, changed, frames = world.sum(sums).tolist()
        measures = (loss / max(1, frames), min(100, 100 * changed / max(1, frames)))
        yield Epoch(number, *measures, *measures), torch.stack(statistics)


def _hints(batch: Batch, channels: int) -> list[Tensor]:
    """For each utterance [T, 2]: how quiet each frame is, and how far it stands out from its neighbours."""
    hints = []
    for features, length in zip(batch.features, batch.lengths, strict=True):
        spectrum = 2 * features[:length, :channels]  # about as it was before it was normalised
        level = smoothed(spectrum[:, channels // 10 : 1 + channels // 2].logsumexp(dim=1), 3)
        quiet, peak = (10 * (QUIET - loudness(spectrum))).tanh(), (level - smoothed(level, 21)).tanh()
        hints.append(torch.stack([QUIET_WEIGHT * quiet, PEAK_WEIGHT * peak], dim=1))
    return hints


def _gathered(speakers: dict[str, Tensor], world: World) -> dict[str, Tensor]:
    shares = world.gather(dict(speakers))
    names = sorted({name for share in shares for name in share})
    return {name: torch.stack([share[name] for share in shares if name in share]).sum(dim=0) for name in names}
