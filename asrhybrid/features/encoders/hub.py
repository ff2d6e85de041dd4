"""Getting a speech encoder from the Hugging Face hub, or from a folder that was saved from there."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch

from asrhybrid.features.encoders.speech_encoder import HOP, SpeechEncoder
from asrhybrid.features.encoders.wav2vec2 import FAMILIES, SHAPE
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.progress import say

_SETTINGS_FILES = ["config.json", "preprocessor_config.json"]
_WEIGHT_FILES = ["model.safetensors", "pytorch_model.bin"]  # transformers reads only tensors from the second
_WHISPER_SHAPE = {
    "bands": "num_mel_bins",
    "width": "d_model",
    "heads": "encoder_attention_heads",
    "inner": "encoder_ffn_dim",
    "positions": "max_source_positions",
}


def load_encoder(name: str, layers: int | Sequence[int] | None = None) -> SpeechEncoder:
    """Load a front end from a model's name on the hub, or from its folder. No code comes with it.

    `layers` count from 1. The default is where phones are as a rule clearest: two thirds of the way up Whisper's
    encoder, and half way up the others.
    """
    folder = _folder_of(name)
    family = _read_settings(name, folder / "config.json").get("model_type")
    if family != "whisper" and family not in FAMILIES:
        raise InputError(
            "unusable", name, f"is a model of type {family}", f"Name one of: whisper, {', '.join(FAMILIES)}."
        )
    model = _load_model(name, folder, family)
    config, depth = model.config.to_dict(), len(model.encoder.layers)
    chosen = (
        [layers]
        if isinstance(layers, int)
        else layers or [math.ceil(depth * (2 / 3 if family == "whisper" else 1 / 2))]
    )
    if not all(isinstance(layer, int) and 1 <= layer <= depth for layer in chosen):
        raise InputError(
            "setting", f"front_end.layers={layers}", f"{name} has the layers 1 to {depth}", "Choose among those."
        )

    label = folder.resolve().name if folder == Path(name).expanduser() else name
    if family == "whisper":
        from transformers import WhisperFeatureExtractor

        encoder = SpeechEncoder(label, family, {ours: config[key] for ours, key in _WHISPER_SHAPE.items()}, chosen)
        filters = WhisperFeatureExtractor(config["num_mel_bins"]).mel_filters
        weights = model.encoder.state_dict() | {"mel_filters": torch.from_numpy(filters)}
    else:
        if math.prod(config["conv_stride"]) != HOP:
            raise InputError(
                "unusable", name, "does not give a frame every 20 ms of 16 kHz audio", "Name an encoder that does."
            )
        preprocessor = folder / "preprocessor_config.json"
        standardises = not preprocessor.exists() or bool(_read_settings(name, preprocessor).get("do_normalize", True))
        encoder = SpeechEncoder(
            label, family, {key: config[key] for key in SHAPE if key in config}, chosen, standardises
        )
        weights = model.state_dict()
    encoder.model.load_state_dict({key: weights[key] for key in encoder.model.state_dict()})
    return encoder


def _folder_of(name: str) -> Path:
    """The folder itself, or the hub's copy in its cache. The network is used only if there is none."""
    if (folder := Path(name).expanduser()).is_dir():
        return folder
    import huggingface_hub as hub

    if name.count("/") > 1 or name.startswith((".", "/", "~")) or folder.exists():
        raise InputError(
            "missing", name, "is no folder", "Name an encoder's folder, or one on the hub such as openai/whisper-base."
        )
    failure: Exception | None = None
    with suppress(ValueError):
        for file in _WEIGHT_FILES:
            if isinstance(cached := hub.try_to_load_from_cache(name, file), str):
                return Path(cached).parent
    for file in _WEIGHT_FILES:
        try:
            size = hub.get_hf_file_metadata(hub.hf_hub_url(name, file)).size or 0
            say(f"Downloading {name} from the Hugging Face hub: {size / 1e6:,.0f} MB, once.")
            for settings in _SETTINGS_FILES:
                with suppress(hub.errors.EntryNotFoundError):
                    hub.hf_hub_download(name, settings)
            return Path(hub.hf_hub_download(name, file)).parent
        except Exception as error:  # the hub's own, or those of whichever HTTP client this release of it uses
            failure = failure or error
    cause = str(failure).strip().partition("\n")[0]
    raise InputError(
        "system",
        name,
        f"is no folder, and cannot be downloaded ({cause})",
        f"Check the name. Without a network, copy {', '.join(_SETTINGS_FILES)} and {_WEIGHT_FILES[0]} from "
        f"https://huggingface.co/{name}/tree/main into a folder, and name that: encoder=FOLDER, or in a recipe other "
        "than pretrained front_end.name=FOLDER. recipe=modern needs no download.",
    ) from failure


def _read_settings(name: str, file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            "damaged", name, f"has no readable {file.name} ({error})", "Download it into that folder."
        ) from error


def _load_model(name: str, folder: Path, family: str) -> Any:
    import transformers
    from safetensors import SafetensorError

    # It would list every weight of the heads that are not wanted here.
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    kind = getattr(transformers, FAMILIES.get(family, "WhisperModel"))
    try:
        model, found = kind.from_pretrained(
            folder, local_files_only=True, attn_implementation="eager", output_loading_info=True
        )
    except (OSError, ValueError, RuntimeError, SafetensorError) as error:
        raise InputError(
            "damaged", name, f"cannot be loaded ({error})", f"Download {_WEIGHT_FILES[0]} again."
        ) from error
    if lacking := [key for key in found["missing_keys"] if key.startswith(("encoder.", "feature_"))]:
        raise InputError("damaged", name, f"its weights lack {min(lacking)}", f"Download {_WEIGHT_FILES[0]} again.")
    return model
