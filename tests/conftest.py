import os
import socket
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from hypothesis import settings

from asrhybrid.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real speech and format samples that developers keep beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs the test data in {folder}")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    """A cache of the tests' own, and one thread, since pytest-xdist already fills the cores."""
    os.environ.update(ASRHYBRID_CACHE=str(tmp_path_factory.mktemp("cache")), OMP_NUM_THREADS="1")
    torch.set_num_threads(1)


@pytest.fixture
def asrhybrid(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, from an empty folder, and gives its status and output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["asrhybrid", *map(str, arguments)])
        try:
            status = main()
        except SystemExit as ending:
            status = ending.code
        return SimpleNamespace(status=status, **capsys.readouterr()._asdict())

    return run


@pytest.fixture(scope="session")
def tiny_run():
    """Settings with which timit_rnn runs in a second or two."""
    return [
        "recipe=timit_rnn",
        "demo.speakers=3",
        "demo.utterances=2",
        "speeds=[1]",
        "train.epochs=2",
        "decoder.tune.bias=[0,2]",
        "device=cpu",
    ]


@pytest.fixture(scope="session")
def torchrun():
    """The start of a command that runs a script in some processes on this machine."""

    def command(processes):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        address = ["--master-addr=127.0.0.1", "--local-addr=127.0.0.1", f"--master-port={port}"]
        return [sys.executable, "-m", "torch.distributed.run", f"--nproc-per-node={processes}", *address]

    return command


@pytest.fixture(scope="session")
def random_encoder(tmp_path_factory):
    """Saves a tiny encoder with random weights as the hub would hold it, and gives its folder and the model."""
    import transformers

    def save(family, **settings):
        torch.manual_seed(0)
        if family == "Whisper":
            sizes = {"d_model": 32, "encoder_layers": 3, "encoder_attention_heads": 2, "encoder_ffn_dim": 32}
            decoder = {"decoder_layers": 1, "decoder_attention_heads": 2, "decoder_ffn_dim": 8, "init_std": 0.1}
            config = transformers.WhisperConfig(**sizes, **decoder, max_source_positions=150)
        else:
            sizes = {"hidden_size": 16, "num_hidden_layers": 3, "num_attention_heads": 2, "intermediate_size": 16}
            front = {"conv_dim": [8] * 7, "num_conv_pos_embeddings": 4, "num_conv_pos_embedding_groups": 2}
            config = getattr(transformers, f"{family}Config")(**sizes, **front, **settings)
        model, folder = getattr(transformers, f"{family}Model")(config).eval(), tmp_path_factory.mktemp(family)
        model.save_pretrained(folder)
        return folder, model

    return save
