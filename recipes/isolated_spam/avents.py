"""Training the nets that score auditory events, from a phone system's alignment (Morgan, Wu and Bourlard 1995)."""

from copy import deepcopy
from dataclasses import dataclass

import torch
from torch import nn

from asrhybrid.experiment.experiment import Experiment
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.features.dataset import FeatureSet
from asrhybrid.formats.lexicon import Lexicon
from asrhybrid.graphs.avents import NON_AVENT, AventModels
from asrhybrid.language.phones import SILENCE
from asrhybrid.nets import MLP, Posteriors
from asrhybrid.nets.avents import AventPosteriors, ConditionedAvents
from asrhybrid.training.objectives import Objective, SampledFrames
from asrhybrid.training.targets import FrameTargets

from .settings import AventSettings
from .targets import ConditionedCrossEntropy, for_classifier, for_detector, realign_avents

Parts = list[FeatureSet]  # training and dev


@dataclass
class AventSystem:
    """Trains the Avent nets, in stages that each start from the one before."""

    experiment: Experiment
    settings: AventSettings
    lexicon: Lexicon
    models: AventModels
    name: str  # begins the names of its stages

    def initialise(self, phones: Hybrid, aligned: Parts) -> tuple[AventPosteriors, Parts]:
        """Train the first nets on ever fewer frames: all of a phone, its onset, then its onset after each phone.

        `aligned` has the phone system's hard targets. The result has the nets, and the Avents that they learnt.
        """
        names, channels = phones.models.names, phones.data.channels
        self.experiment.seed_weights(self.name)
        network = self.settings.network(channels, len(names))
        self._train("phones", Posteriors(network), aligned)
        self._train("onsets", Posteriors(network), [_onsets(part) for part in aligned])

        avent_of = torch.full((len(names), len(names)), NON_AVENT)
        for (before, after), number in self.models.classes.items():
            avent_of[names.index(before), names.index(after)] = number
        avents = [_avents(part, avent_of, names.index(SILENCE)) for part in aligned]

        detector, classifier = (self.settings.network(channels, size) for size in (2, len(self.models.classes)))
        rows = [names.index(after) for _, after in self.models.classes]
        classifier.output.load_state_dict({name: values[rows] for name, values in network.output.state_dict().items()})
        for new in (detector, classifier):
            new.hidden.load_state_dict(network.hidden.state_dict())
        nets = AventPosteriors(Posteriors(detector), Posteriors(classifier))
        self._train_both("first", nets, avents)
        return nets, avents

    def retrained(self, nets: AventPosteriors, parts: Parts, soft: bool) -> tuple[AventPosteriors, Parts]:
        """A copy, after rounds of realignment with its own word models and retraining, and its last targets."""
        nets, scale, world = deepcopy(nets), self.settings.soft_scale if soft else None, self.experiment.world
        graphs = {
            word: self.models.graph([each.phones for each in pronunciations])
            for word, pronunciations in self.lexicon.items()
        }

        def realigned(stage: str, part: FeatureSet) -> FeatureSet:
            found = self.experiment.once(stage, lambda: realign_avents(nets, part, graphs, scale, world))
            return part.with_targets([target and FrameTargets(*target) for target in found])

        for number in range(1, self.settings.rounds + 1):
            stage = f"{'soft' if soft else 'hard'}{number}"
            parts = [realigned(f"{self.name}.{stage}.targets{index}", part) for index, part in enumerate(parts)]
            self._train_both(stage, nets, parts)
        return nets, parts

    def conditioned(self, nets: AventPosteriors, parts: Parts, channels: int) -> tuple[nn.Module, AventModels]:
        """Eq. 1, as one net whose hidden layer starts as the detector's and the classifier's side by side."""
        settings, classes = self.settings, len(self.models.names)
        self.experiment.seed_weights(self.name, "conditioned")
        network = MLP(channels, classes, [2 * settings.hidden_units], settings.frames, settings.spacing)
        halves = [net.get_submodule("network.hidden").state_dict() for net in (nets.detector, nets.classifier)]
        network.hidden.load_state_dict({name: torch.cat([half[name] for half in halves]) for name in halves[0]})
        model = ConditionedAvents(network, settings.gaps)
        self._train("conditioned", model, parts, ConditionedCrossEntropy(classes, settings.confusion))
        return model, AventModels(list(self.models.classes), settings.gaps)

    def _train_both(self, stage: str, nets: AventPosteriors, parts: Parts) -> None:
        self._train(f"{stage}.detector", nets.detector, [for_detector(part) for part in parts])
        self._train(f"{stage}.classifier", nets.classifier, [for_classifier(part) for part in parts])

    def _train(self, stage: str, model: nn.Module, parts: Parts, objective: Objective | None = None) -> None:
        train, dev = parts
        objective = objective or SampledFrames()
        self.experiment.train(f"{self.name}.{stage}", model, objective, train, dev, self.settings.train)


def _onsets(data: FeatureSet) -> FeatureSet:
    """Only the first frame of each phone keeps its target."""
    targets = (example.target for example in data.examples)
    return data.with_targets([FrameTargets(c, w * (c.diff(dim=0, prepend=c[:1]) != 0)) for c, w in targets])


def _avents(data: FeatureSet, avent_of: torch.Tensor, silence: int) -> FeatureSet:
    """From each frame's phone to its Avent. A word that touches an end of its recording gets its Avent there."""
    targets = []
    for example in data.examples:
        phones = example.target.classes[:, 0].long()
        phones[[0, -1]] = silence
        classes = avent_of[phones.roll(1), phones] * (phones.roll(1) != phones)
        targets.append(FrameTargets.hard(classes, int(avent_of.max()) + 1))
    return data.with_targets(targets)
