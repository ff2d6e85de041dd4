"""Record what a release writes and offers, for the tests beside this file.

    OMP_NUM_THREADS=1 python tests/released/make_fixtures.py CHECKOUT NAME

CHECKOUT is a copy of the release, and NAME its commit. Run it once for each release, and never edit what it wrote:

    NAME/files.tar.xz    a few seconds of synthetic speech, tiny models with their frame scores, half-finished runs
    NAME/finished.tar.xz those runs, as the release finished them
    NAME/outcomes.json   the models' transcripts and alignments, and the results that the runs reach
    NAME/interface.json  registered classes, the manual's imports, the options of the groups, the settings
    NAME/recipes/        the manual's example recipe; any other that is put there first is checked and tested too

Stored data is tested for every release. The manual's imports, settings and recipe are kept for the latest alone.

The tests observe today's code with the functions that recorded the release. They import the library late, so that the
checkout can be put on the path first. `stopping` and `saving_rows` reach into the release, and may need adapting.
"""

import contextlib
import io
import json
import pkgutil
import re
import shutil
import sys
import tarfile
import tempfile
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import safetensors.torch
import soundfile
import torch
from omegaconf import OmegaConf

HERE = Path(__file__).resolve().parent
FIRST_RELEASE = "edcd299"
RATE = 8000
LEXICON = {"one": "W AH N", "six": "S IH K S", "two": "T UW"}
SPEAKERS = {"train": 3, "dev": 1, "test": 1}
PROBE, PROBE_TEXT = "probe.flac", "six one"
FRAME_STRIDE = 4
COUNTS = ("tokens", "sub", "del", "ins")

TINY = """data=corpus cache=cache device=cpu speeds=[1] flat_start.front_end.channels=8 flat_start.network.frames=3
    flat_start.network.hidden_units=[12] flat_start.optimizer.lr=0.02 flat_start.train.least_batches=5"""
RECIPES = {
    "timit_rnn": """lexicon=words.dict front_end.channels=6 normaliser.bins=16 network.state_units=8 optimizer.lr=0.03
        train.epochs=8 train.batch_frames=150 retrain=1 decoder.tune.bias=[0,2] decoder.tune.scale=[1]""",
    "digits_fb_targets": """lexicon=words.dict normaliser=linear network.hidden_units=[8] network.frames=3 rounds=1
        frame_share=1 train.least_batches=5 gmm.components=2 gmm.iterations=1 gmm.front_end.order=4
        decoder.tune.scale=[0.3] decoder.tune.penalty=[2]""",
    "isolated_spam": """lexicon=words.dict front_end.order=4 network.hidden_units=[8] network.frames=3 phones.rounds=1
        train.least_batches=5 avents.train.least_batches=5 avents.hidden_units=6 avents.frames=3 avents.gaps=[1,4]
        decoder.avent_penalties=[0] decoder.avent_weights=[2]""",
    "syllable_vowelspot": """lexicon=words.dict front_end.order=4 codebooks.widths=[1,4,4] codebooks.sizes=[4,8,8]
        network.ci_units=2 network.cd_units=2 network.frames=3 telephone.run=false syllables.least_tokens=2
        train.least_batches=5 spotter.hidden_units=[4,4] spotter.train.least_batches=10""",
    "abbot_wsj": """lexicon=words.dict front_end.parts.0.channels=4 front_end.parts.1.order=4 normaliser.bins=16
        network.state_units=6 optimizer.lr=0.03 train.least_batches=5 rounds=1 talkers.clusters=2 talkers.epochs=1
        talkers.alphas=[1] exit_weights=[1.5] decoder.tune.scale=[0.3] decoder.tune.penalty=[0]""",
    # Dropout's random draws differ from one kind of processor to another.
    "modern": """front_end.channels=8 size=small network.maps=3 network.width=10 network.blocks=1 network.dropout=0
        optimizer.lr=0.03 own_phones_from=3 train.epochs=10 train.passes=200 train.least_batch_frames=50
        train.least_batches=4 sizes.small.frame_stage=0.8 decoder.tune.scale=[0.6] decoder.tune.penalty=[0]
        adaptation.least_seconds=1 gaussians.cepstra=4 gaussians.terms=2""",
    "pretrained": """encoder=encoder vocabulary=open size=small network.width=16 network.blocks=1 network.dropout=0
        network.input_dropout=0 optimizer.lr=0.03 train.epochs=20 train.passes=200 train.least_batch_frames=50
        train.least_batches=4 sizes.small.frame_stage=0.8 subwords.tune.scale=[0.6] subwords.tune.penalty=[0]""",
    "aligner": "lexicon=words.dict encoder=encoder flat_start=gaussians flat_start.gaussians.components=2",
}
# The stage in which a run is stopped, and after how many of its epochs.
STOPS = {"timit_rnn": ("network.retrained1", 4), "modern": ("sequence", 1)}
# Rows of the results whose systems hold classes that the recipe's own model may lack.
ROWS = {
    "digits_fb_targets": "gmm",
    "isolated_spam": "combined_conditioned",
    "syllable_vowelspot": "discrete",
    "abbot_wsj": "both_merges",
}
USER_RECIPE_SETTINGS = [*TINY.split(), "lexicon=words.dict", "train.epochs=2", "network.hidden_units=[8]"]


def command(*arguments):
    """Run `asrhybrid` in this process, and give its status, its output and its messages."""
    from asrhybrid.cli import main

    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.multiple(sys, argv=["asrhybrid", *arguments], path=list(sys.path), stdout=out, stderr=err),
        without_bfloat16(),
    ):
        try:
            status = main()
        except SystemExit as ending:
            status = ending.code
    return {"status": status, "out": out.getvalue(), "err": err.getvalue()}


@contextlib.contextmanager
def without_bfloat16():
    """Training uses it where the processor has it, which would tie the weights to one kind of machine."""
    forget = import_module("asrhybrid.training.muon").has_bfloat16.cache_clear
    forget()
    try:
        with mock.patch.object(torch.cpu, "get_capabilities", dict, create=True):
            yield
    finally:
        forget()


def transcripts(recognizer, audio, text):
    """What is recognised, and the alignment of `text`, as lists of [label, start, end]."""
    from asrhybrid.search.align_only import AlignOnly

    found = {"alignment": recognizer.align(audio, text)}
    if not isinstance(recognizer.search, AlignOnly):
        found["transcript"] = recognizer.transcribe(audio)
    return {
        f"{kind} {tier}": [[span.label, span.start, span.end] for span in getattr(transcript, tier)]
        for kind, transcript in found.items()
        for tier in ("words", "phones")
    }


@torch.no_grad()
def frame_scores(recognizer, audio):
    """[frames, columns] of every few frames, after adapting to the audio if the model adapts."""
    from asrhybrid.features.waveform import load_waveform

    model = recognizer.adapted_to([audio])
    features = model.normaliser(model.front_end(load_waveform(Path(audio), model.sample_rate)))
    return model.scorer(features[None], torch.tensor([len(features)]))[0, ::FRAME_STRIDE].clamp(-1000, 1000)


def counts(run):
    systems = json.loads(Path(run, "results.json").read_text())["systems"]
    return {row: {count: system[count] for count in COUNTS} for row, system in systems.items()}


def classes_in(files):
    """The registered names in the models and the cache files below a folder."""
    descriptions = [file.read_text(encoding="utf-8") for file in files.glob("models/*/model.json")]
    for file in files.glob("language/*.safetensors"):
        with safetensors.safe_open(file, "pt") as opened:
            descriptions.append(opened.metadata()["description"])
    return set(re.findall(r'"part": "([\w.]+)"', "".join(descriptions)))


def setting_names(recipe):
    def dotted(settings, prefix=""):
        for name, value in settings.items():
            yield from dotted(value, f"{prefix}{name}.") if isinstance(value, dict) and value else [prefix + name]

    return sorted(dotted(OmegaConf.to_container(OmegaConf.create(succeed(f"recipe={recipe}", "--cfg=job")))))


def add_recipes(recipes, checkout):
    """Put a user's recipes where the manual says."""
    for pattern, place in [("*.py", "recipes"), ("*.yaml", "conf/recipe")]:
        for file in recipes.glob(pattern):
            shutil.copy(file, checkout / place)


def succeed(*settings):
    ended = command("train", *settings)
    assert not ended["status"], ended["err"]
    return ended["out"]


def write_speech():
    """The corpus is kept, since a run checks its bytes and espeak's differ from one installation to another."""
    from scipy.signal import resample_poly

    from asrhybrid.corpora import synthesise

    def write(file, utterances):
        speech = np.concatenate([soundfile.read(utterance.audio)[0] for utterance in utterances])
        dither = np.random.default_rng(0).normal(scale=0.004, size=len(speech))
        file.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(file, resample_poly(speech + dither, RATE, 16000), RATE, subtype="PCM_S8")

    corpus = synthesise("words", Path("cache"), SPEAKERS["train"], 13)
    for part, count in SPEAKERS.items():
        said = {(u.speaker, *u.words): u for u in getattr(corpus, part)}
        speakers = sorted({speaker for speaker, _ in said})[:count]
        for speaker, word in ((speaker, word) for speaker in speakers for word in LEXICON):
            file = Path("corpus", part, speaker, f"{speaker}_{word}.flac")
            write(file, [said[speaker, word]])
            file.with_suffix(".txt").write_text(word)
        if part == "train":
            write(Path(PROBE), [said[speakers[0], word] for word in PROBE_TEXT.split()])
    Path("words.dict").write_text("".join(f"{word} {phones}\n" for word, phones in LEXICON.items()))


def write_encoder():
    """A tiny one with random weights."""
    from transformers import WhisperConfig, WhisperModel

    torch.manual_seed(0)
    encoder = {"d_model": 16, "encoder_layers": 2, "encoder_attention_heads": 2, "encoder_ffn_dim": 8}
    decoder = {"decoder_layers": 1, "decoder_attention_heads": 2, "decoder_ffn_dim": 8}
    WhisperModel(WhisperConfig(**encoder, **decoder, init_std=0.1, max_source_positions=150)).save_pretrained("encoder")


def stopping(stage, epochs):
    """Press Ctrl-C after a checkpoint in the middle of an epoch."""
    from asrhybrid.training.checkpoints import Checkpoints

    save = Checkpoints.save

    def save_and_stop(self, name, state):
        save(self, name, state)
        if name == stage and len(state["epochs"]) == epochs and state["step"]:
            assert state["optimizer"]["state"]
            raise KeyboardInterrupt

    return mock.patch.object(Checkpoints, "save", save_and_stop)


def saving_rows(recipe):
    """Save the system of the recipe's row in ROWS as a model, when it is scored."""
    from asrhybrid.experiment import Experiment

    evaluate = Experiment.evaluate

    def save_and_evaluate(self, row, recognizer, *arguments, **options):
        if row == ROWS.get(recipe):
            recognizer.save(f"models/{recipe}.{row}")
        return evaluate(self, row, recognizer, *arguments, **options)

    return mock.patch.object(Experiment, "evaluate", save_and_evaluate)


def train_models():
    """Give the command, the folder and the final counts of each run that is left half-finished."""
    runs = {}
    for recipe, own in RECIPES.items():
        print(recipe, file=sys.stderr)
        settings = [f"recipe={recipe}", *TINY.split(), *own.split()]
        if recipe in STOPS:
            settings.append("train.checkpoint_seconds=0")
            with stopping(*STOPS[recipe]):
                ended = command("train", *settings)
            assert ended["status"] == 130, ended["err"]
            [run] = Path("outputs").glob(f"{recipe}-*")
            # TensorBoard's files are named after the machine, and a resumed run writes them again.
            shutil.copytree(run, "stopped" / run, ignore=shutil.ignore_patterns("tensorboard", ".lock"))
        with saving_rows(recipe):
            succeed(*settings)
        [run] = Path("outputs").glob(f"{recipe}-*")
        shutil.copytree(run / "model", f"models/{recipe}")
        if recipe in STOPS:
            assert "net from before it is kept" not in (run / "results.json").read_text()
            stage = STOPS[recipe][0]
            runs[recipe] = {"settings": settings, "folder": run.as_posix(), "stage": stage, "counts": counts(run)}
    shutil.rmtree("outputs")
    Path("stopped/outputs").rename("outputs")
    return runs


def add_adapting_model():
    """A run only saves its adaptation if that helps on dev."""
    from asrhybrid import Recognizer

    model = Recognizer.load("models/modern")
    augment = {"jitter": 0.0, "offset": 0.1, "gain": 0.1, "stack": 3, "warp": 0.05}
    adaptation = registered()["asrhybrid.Adaptation"](augment, 3, 0.003, 10, 1000)
    parts = model.front_end, model.normaliser, model.scorer, model.search
    Recognizer(*parts, aligner=model.aligner, adaptation=adaptation).save("models/modern.adapting")


def add_migrated_model():
    """A model of the first release that is saved again holds that release's rules of spelling."""
    from asrhybrid import Recognizer

    with tarfile.open(HERE / FIRST_RELEASE / "files.tar.xz") as archive:
        archive.extractall("first", filter="data")
    Recognizer.load("first/models/modern").save("models/modern.migrated")


def observe_models():
    from asrhybrid import Recognizer

    models, scores = {}, {}
    for folder in sorted(Path("models").iterdir()):
        recognizer = Recognizer.load(folder)
        text = PROBE_TEXT if recognizer.search.dictionary else recognizer.transcribe(PROBE).text
        models[folder.name] = {"text": text, "found": transcripts(recognizer, PROBE, text)}
        scores[folder.name] = frame_scores(recognizer, PROBE).half()
        assert all(spans for tier, spans in models[folder.name]["found"].items() if "words" in tier), folder
    safetensors.torch.save_file(scores, "scores.safetensors")
    return models


def keep_letter_to_sound():
    """Its cache file holds a class that no model does. Give a guess of the rules."""
    from asrhybrid.formats import read_lexicon
    from asrhybrid.language import load_letter_to_sound

    rules, _ = load_letter_to_sound(read_lexicon(Path("words.dict")), Path("language"))
    for lock in Path("language").glob("*.lock"):
        lock.unlink()
    return {"sin": list(rules.guess("sin"))}


def library_modules():
    import asrhybrid

    names = [module.name for module in pkgutil.walk_packages(asrhybrid.__path__, "asrhybrid.")]
    return [asrhybrid, *(import_module(name) for name in names if not name.endswith("__main__"))]


def registered():
    from asrhybrid import register

    library_modules()
    return sys.modules[register.__module__]._CLASSES


def interface(checkout):
    pages = [checkout / "README.md", *sorted((checkout / "docs").rglob("*.md"))]
    manual = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    imports = re.findall(r"^\s*from (asrhybrid[\w.]*) import (\([^)]*\)|[\w, ]+)", manual, re.MULTILINE)
    return {
        "classes": sorted(registered()),
        "manual": sorted({f"{module}:{name}" for module, names in imports for name in re.findall(r"\w+", names)}),
        "options": sorted(file.relative_to(checkout / "conf").as_posix() for file in checkout.glob("conf/*/*.yaml")),
        "settings": {recipe: setting_names(recipe) for recipe in RECIPES},
    }


def copy_example_recipe(checkout, folder):
    page = (checkout / "docs/reference/extending.md").read_text(encoding="utf-8").partition("## A recipe")[2]
    folder.mkdir(parents=True, exist_ok=True)
    for language, name in [("python", "plain.py"), ("yaml", "plain.yaml")]:
        (folder / name).write_text(re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1], encoding="utf-8")


def train_user_recipes(recipes):
    """Give the rows of each."""
    for name in (names := sorted(file.stem for file in recipes.glob("*.py"))):
        succeed(f"recipe={name}", *USER_RECIPE_SETTINGS, f"out={name}")
    return {name: list(counts(name)) for name in names}


def write_archive(file, names):
    def anonymous(member):
        mode = 0o755 if member.isdir() else 0o644
        return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, mode=mode, deep=False)

    with tarfile.open(file, "w:xz", preset=9) as archive:
        for name in names:
            archive.add(name, filter=anonymous)


def write_finished_runs(folder):
    """Finish the runs in the release's archive. Logs and the report are left out, since a run writes them again."""
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        with tarfile.open(folder / "files.tar.xz") as archive:
            archive.extractall(filter="data")
        for run in json.loads((folder / "outcomes.json").read_text())["runs"].values():
            succeed(*run["settings"])
            assert counts(run["folder"]) == run["counts"]
            shutil.rmtree(Path(run["folder"], "tensorboard"))
            Path(run["folder"], "report.html").unlink()
        write_archive(folder / "finished.tar.xz", ["outputs"])


def write_json(file, content):
    """With each innermost list on one line."""
    text = json.dumps(content, indent=1)
    file.write_text(re.sub(r"\[\n[^\[\]{}]*\]", lambda found: json.dumps(json.loads(found[0])), text) + "\n")


def main(checkout, name):
    checkout, folder = Path(checkout).resolve(), HERE / name
    copy_example_recipe(checkout, folder / "recipes")
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        code = Path(work, "code").resolve()
        for part in ("asrhybrid", "conf", "recipes"):
            shutil.copytree(checkout / part, code / part)
        add_recipes(folder / "recipes", code)
        sys.path.insert(0, str(code))
        assert Path(import_module("asrhybrid").__file__).is_relative_to(code)

        offered = interface(checkout)
        write_speech()
        write_encoder()
        outcomes = {"runs": train_models()}
        add_adapting_model()
        add_migrated_model()
        outcomes |= {"models": observe_models(), "guesses": keep_letter_to_sound()}
        outcomes["recipes"] = train_user_recipes(folder / "recipes")
        missing = set(offered["classes"]) - classes_in(Path())
        assert not missing, f"no fixture holds {', '.join(sorted(missing))}"

        files = ["corpus", "words.dict", PROBE, "language", "models", "scores.safetensors", "outputs"]
        write_archive(folder / "files.tar.xz", files)
        write_json(folder / "outcomes.json", outcomes)
        write_json(folder / "interface.json", offered)
        write_finished_runs(folder)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
