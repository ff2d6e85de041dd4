"""A whole step of `modern`'s sequence training against torch.mm, in float32, on a made-up language."""

import random
import tempfile
from pathlib import Path
from unittest import mock

import torch
import yaml
from torch.utils.flop_counter import FlopCounterMode

from asrhybrid.corpora import Utterance
from asrhybrid.features.augmentation import Augmentation
from asrhybrid.features.dataset import Example, FeatureReader, FeatureSet
from asrhybrid.features.feature_files import write_features
from asrhybrid.formats import Segment
from asrhybrid.formats.lexicon import Pronunciation
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.graphs.phone_ngram import PhoneNgram
from asrhybrid.graphs.state_graph import StateGraph
from asrhybrid.language.phones import phones_of
from asrhybrid.nets import ConvNet, Posteriors
from asrhybrid.nets.posteriors import FamilyOutputs, members_of
from asrhybrid.runtime.memory import keep_freed_memory
from asrhybrid.runtime.parallel import World
from asrhybrid.runtime.precision import without_denormals
from asrhybrid.tasks.bundled import bundled_folder
from asrhybrid.training import Muon
from asrhybrid.training.lfmmi import LFMMI
from asrhybrid.training.replicas import Replicas
from asrhybrid.training.targets import with_transcripts
from scripts.benchmarks.timing import best_seconds, print_table

PHONES, WORDS, SENTENCES, SENTENCE_WORDS = 39, 3000, 1500, 35
INPUTS, STEP, PHONE_SECONDS, FRAMES = 120, 0.03, 0.08, 416
STEPS = 5


def print_lfmmi_rate() -> None:
    """The step has its augmentation, both graphs, clipping and Muon. Only products and convolutions count as work."""
    recipe, method, muon = (
        yaml.safe_load((bundled_folder("conf") / file).read_bytes())
        for file in ("recipe/modern.yaml", "method/lfmmi.yaml", "optimizer/muon.yaml")
    )
    utterances, lexicon = _language()
    models = PhoneModels.left_biphones(phones_of(lexicon), [u.phones for u in utterances], method["least_tokens"], STEP)
    ngram, families = PhoneNgram(models, ([p.label for p in u.phones] for u in utterances)), models.families()
    denominator = StateGraph.expand(ngram.denominator(), models)
    objective = LFMMI(denominator, models.log_transitions(), torch.zeros(len(families)), 0.5, 0.1)
    network = ConvNet(
        INPUTS, len(families) + len(members_of(families)), **recipe["sizes"]["medium"]["network"], dropout=0.1
    )
    model, augmentation = Posteriors(FamilyOutputs(network, families)), Augmentation(0, 0.1, 0.1, 3, 0.05, 0.2, 0.05)
    optimizer = Muon(model.parameters(), **{name: value for name, value in muon.items() if name != "_target_"})
    count = round(method["train"]["batch_frames"] / FRAMES)

    keep_freed_memory()
    with (
        tempfile.TemporaryDirectory() as scratch,
        without_denormals(),
        mock.patch("asrhybrid.training.muon.has_bfloat16", return_value=False),
    ):
        write_features(file := Path(scratch, "features.npy"), torch.randn(FRAMES, INPUTS))
        data = FeatureSet([Example(each, file, FRAMES) for each in utterances[:count]], FeatureReader(torch.clone))
        replicas = Replicas(model, objective, with_transcripts(data, models, lexicon, 0.1, ngram), World())

        def steps() -> None:
            for batch in replicas.batches([range(count)] * STEPS):
                replicas.backward(*batch, lambda features: augmentation.apply(features, torch.ones(INPUTS), 1.0))
                torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
                optimizer.step()

        square, product = torch.randn(1024, 1024), torch.empty(1024, 1024)
        calls = {"steps": steps, "mm": lambda: [torch.mm(square, square, out=product) for _ in range(50)]}
        seconds = best_seconds(calls, repeats=4)
        with FlopCounterMode(
            display=False, custom_mapping={torch.ops.aten.convolution_backward: _twice_forward}
        ) as counter:
            steps()
    step_rate, mm_rate = counter.get_total_flops() / seconds["steps"], 100 * len(square) ** 3 / seconds["mm"]
    figures = [f"{STEPS * count * FRAMES / seconds['steps']:,.0f}", f"{step_rate / 1e9:.1f}", f"{mm_rate / 1e9:.1f}"]
    print_table(
        f"A step of LF-MMI for modern's medium net: {len(families)} states, {len(denominator.graph.sources):,} arcs",
        ["Frames a second", "GFLOP/s", "torch.mm, GFLOP/s", "Share"],
        [[*figures, f"{step_rate / mm_rate:.0%}"]],
    )


def _twice_forward(gradient: torch.Size, _inputs: torch.Size, weights: torch.Size, *_: object, **__: object) -> int:
    """torch's own count takes no notice of groups."""
    return 4 * gradient.numel() * weights[1:].numel()


def _language() -> tuple[list[Utterance], dict[str, list[Pronunciation]]]:
    """Random sentences, whose words and phones are as unevenly common as a language's."""
    draw = random.Random(0)

    def zipf(items: list[str], count: int) -> list[str]:
        return draw.choices(items, [1 / rank for rank in range(1, len(items) + 1)], k=count)

    phones = [f"p{number}" for number in range(PHONES)]
    lexicon = {f"w{n}": [Pronunciation(tuple(zipf(phones, draw.randint(2, 6))))] for n in range(WORDS)}
    utterances = []
    for number in range(SENTENCES):
        words = zipf(list(lexicon), SENTENCE_WORDS)
        labels = [phone for word in words for phone in lexicon[word][0].phones]
        timed = [Segment(label, PHONE_SECONDS * n, PHONE_SECONDS * (n + 1)) for n, label in enumerate(labels)]
        utterances.append(Utterance(f"s_{number}", "s", Path(), tuple(words), timed))
    return utterances, lexicon
