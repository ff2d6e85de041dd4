"""The stage that trains an aligner of Gaussians."""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from asrhybrid.corpora import Corpus
from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.settings import FlatStartSettings
from asrhybrid.features.cache import FeatureCache
from asrhybrid.features.dataset import Example
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.phone_models import LEAST_STAY, PhoneModels
from asrhybrid.graphs.state_graph import StateGraph
from asrhybrid.language.phones import SILENCE, phones_of
from asrhybrid.language.vowels import guess_vowels
from asrhybrid.nets.gaussians import SharedCovarianceGaussians
from asrhybrid.recognizer.aligner import Aligner
from asrhybrid.runtime.progress import counted
from asrhybrid.runtime.registry import arguments_of
from asrhybrid.training.gaussian_flat_start import train_gaussians
from asrhybrid.training.history import Epoch
from asrhybrid.training.targets import with_transcripts

NOT_CONVERGED = (
    "Warning: the flat start has not converged ({}), so times may be far off. Raise flat_start.train.epochs."
)
MOST_CHANGE = 5.0  # per cent of the frames may change their phone in the last round
LEAST_FRAMES = 100_000  # in a round, however many rounds there are
COMPONENT_FRAMES = 100_000
# Chosen on the TIMIT sample's training speakers. See Aligner.
SCALE, CHANGE_WEIGHT, CHANGE_CONTEXT, SILENCE_BONUS = 0.5, 6.5, 9, 0.2


def train_gaussian_aligner(
    experiment: Experiment,
    flat: FlatStartSettings,
    corpus: Corpus,
    lexicon: Lexicon,
    most_frames: int,
    initial: Aligner | None = None,
    *,
    stage: str = "flat_start",
    cache: FeatureCache | None = None,
    phone_seconds: float | None = None,
    edit_graph: Callable[[Example], StateGraph] | None = None,
) -> Aligner:
    """Train from a flat start, or on from the `initial` aligner, whose own speech still counts in the result.

    `edit_graph` may loosen the graph that is an example's target. A flat start then needs the mean `phone_seconds`.
    `cache` has the flat start's front end, if that is made already.
    """
    assert flat.gaussians is not None
    corpus, rounds = replace(corpus, dev=(), test=(), extra_tests={}), flat.train.epochs
    models, prior = PhoneModels.context_free(phones_of(lexicon), flat.states), None
    if initial is None:
        data = experiment.features(cache or flat.gaussians.front_end, flat.normaliser, speeds=[1.0], corpus=corpus)
        channels = getattr(data.cache.front_end, "channels", data.channels)
        others, components = data.channels - channels, min(data.channels - channels, flat.gaussians.components)
        gaussians = SharedCovarianceGaussians(channels, len(models.names), flat.gaussians.cepstra, others, components)
        if phone_seconds:
            self_loop = max(LEAST_STAY, 1 - flat.states * data.step / phone_seconds)
            models.stay[: models.column(SILENCE, 0, SILENCE)] = self_loop
        gaussians.find_components(torch.cat([*map(data.train.read, data.train.thinned(COMPONENT_FRAMES).examples)]))
    else:
        assert isinstance(initial.scorer, SharedCovarianceGaussians)
        data, models = experiment.features_for(initial, speeds=[1.0], corpus=corpus), initial.models.extended(models)
        gaussians, rounds = _extended(initial.scorer, len(models.names)), (rounds + 3) // 4
        prior = flat.gaussians.init_frames * gaussians.average

    def train() -> tuple[list[Epoch], Tensor, Tensor]:
        sample = data.train.thinned(max(LEAST_FRAMES, most_frames / flat.train.epochs))
        transcripts = with_transcripts(sample, models, lexicon, flat.pause)
        if edit_graph:
            transcripts = transcripts.with_targets([edit_graph(example) for example in transcripts.examples])
        vowels = guess_vowels(lexicon[w][0].phones for u in corpus.train for w in u.words if lexicon.get(w))
        steps = train_gaussians(gaussians, models, transcripts, vowels, rounds, experiment.world, prior)
        epochs = []
        for epoch, statistics in counted(steps, stage, rounds):  # noqa: B007
            epochs.append(epoch)
        return epochs, statistics, models.stay

    epochs, speakers, stay = experiment.once(stage, train)
    for epoch in epochs:
        experiment.log(stage, Epoch(*epoch))
    if initial is None and (change := Epoch(*epochs[-1]).train_error) > MOST_CHANGE:
        experiment.note(NOT_CONVERGED.format(f"{change:.0f}% of the frames changed their phone in its last epoch"))
    gaussians.update(list(speakers))
    models.stay.copy_(stay)
    edges = None
    if len(gaussians.principal):
        edges = SharedCovarianceGaussians(**arguments_of(gaussians) | {"others": 0, "components": 0})
        edges.update([gaussians.spectral_part(own) for own in speakers])
    parts = (data.cache.front_end, data.normaliser, gaussians, models, flat.pause)
    aligner = Aligner(*parts, SCALE, CHANGE_WEIGHT, SILENCE_BONUS, CHANGE_CONTEXT, edges)
    aligner.cache = data.cache
    return aligner


def _extended(gaussians: SharedCovarianceGaussians, outputs: int) -> SharedCovarianceGaussians:
    """A copy with further states, which start at the mean of all speech."""
    larger = SharedCovarianceGaussians(**arguments_of(gaussians) | {"outputs": outputs})
    average, had = gaussians.average.cpu(), gaussians.outputs
    larger.principal.copy_(gaussians.principal)
    larger.update([1e6 * torch.cat([average[:had], average.new_zeros(outputs - had, average.shape[1]), average[had:]])])
    return larger
