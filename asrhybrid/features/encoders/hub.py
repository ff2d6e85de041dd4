"""Getting a speech encoder from the Hugging Face hub, or from a folder that was saved from there."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch
import yaml

from asrhybrid.features.encoders import w2v_bert
from asrhybrid.features.encoders.speech_encoder import HOP, SpeechEncoder
from asrhybrid.features.encoders.wav2vec2 import FAMILIES, SHAPE
from asrhybrid.runtime.errors import InputError, Kind
from asrhybrid.runtime.progress import say

_CLASSES = {"whisper": "WhisperModel", w2v_bert.FAMILY: "Wav2Vec2BertModel", **FAMILIES}
_USUAL_HEIGHTS = {"whisper": 2 / 3, w2v_bert.FAMILY: 5 / 8}
_CARD = "README.md"
_SETTINGS = ["config.json", "preprocessor_config.json", "processor_config.json", _CARD]
_WEIGHTS = ["model.safetensors", "pytorch_model.bin"]  # transformers reads only tensors from the second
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
    encoder, five eighths up w2v-BERT, and half way up the others.
    """
    folder = _folder_of(name)
    family = _read_json(folder / "config.json").get("model_type")
    if family not in _CLASSES:
        remedy = f"Name one of: {', '.join(_CLASSES)}."
        raise InputError("unusable", name, f"is a model of type {family}", remedy)
    model = _load_model(folder, family)
    config, depth = model.config.to_dict(), len(model.encoder.layers)
    usual = math.ceil(depth * _USUAL_HEIGHTS.get(family, 1 / 2))
    chosen = [layers] if isinstance(layers, int) else layers or [usual]
    if not all(isinstance(layer, int) and 1 <= layer <= depth for layer in chosen):
        cause = f"{name} has the layers 1 to {depth}"
        raise InputError("setting", f"front_end.layers={layers}", cause, "Choose among those.")

    label = folder.resolve().name if folder == Path(name).expanduser() else name
    if family == "whisper":
        from transformers import WhisperFeatureExtractor

        shape, standardises = {ours: config[key] for ours, key in _WHISPER_SHAPE.items()}, False
        filters = WhisperFeatureExtractor(config["num_mel_bins"]).mel_filters
        weights = model.encoder.state_dict() | {"mel_filters": torch.from_numpy(filters)}
    elif family == w2v_bert.FAMILY:
        if any(config[key] != value for key, value in w2v_bert.DESIGN.items()):
            raise InputError("unusable", name, "is not built as w2v-BERT 2.0 is", "Name that, or one trained from it.")
        shape, standardises = w2v_bert.W2vBertLayers.shape_of(config), False
        weights = w2v_bert.W2vBertLayers(max(chosen), **shape).state_from(model.state_dict())
    else:
        if math.prod(config["conv_stride"]) != HOP:
            cause = "does not give a frame every 20 ms of 16 kHz audio"
            raise InputError("unusable", name, cause, "Name an encoder that does.")
        if config.get("adapter_attn_dim"):
            say(f"{name} has adapters for languages. The one in its own weights is used.")
        shape = {key: config[key] for key in SHAPE if config.get(key) is not None}
        standardises, weights = bool(_preprocessor(folder).get("do_normalize", True)), model.state_dict()
    encoder = SpeechEncoder(label, family, shape, chosen, standardises, _licence(folder / _CARD))
    encoder.model.load_state_dict({key: weights[key] for key in encoder.model.state_dict()})
    return encoder


def _folder_of(name: str) -> Path:
    """The folder itself, or the hub's copy in its cache. The network is used only until that is whole."""
    if (folder := Path(name).expanduser()).is_dir():
        return folder
    import huggingface_hub as hub

    if name.count("/") > 1 or name.startswith((".", "/", "~")) or folder.exists():
        remedy = "Name an encoder's folder, or one on the hub such as openai/whisper-base."
        raise InputError("missing", name, "is no folder", remedy)
    with suppress(OSError, ValueError):
        if _is_whole(cached := Path(hub.snapshot_download(name, allow_patterns=_SETTINGS, local_files_only=True))):
            return cached
    try:
        return _download(name)
    except Exception as error:  # the hub's own, or those of whichever HTTP client this release of it uses
        cause = str(error).strip().partition("\n")[0]
        remedy = (
            f"Check the name, and try again. Without a network, copy the .json files and {_WEIGHTS[0]} from "
            f"https://huggingface.co/{name}/tree/main into a folder, and name that: encoder=FOLDER, or in a recipe "
            "other than pretrained front_end.name=FOLDER. recipe=modern needs no download."
        )
        raise InputError("system", name, f"is no folder, and cannot be downloaded ({cause})", remedy) from error


def _download(name: str) -> Path:
    """Fetch the settings, and only then the weights in one format, so that whole weights vouch for the rest."""
    import huggingface_hub as hub

    hub.utils.disable_progress_bars()
    for file in _WEIGHTS:
        patterns = [file, f"{file}.index.json", file.replace(".", "-*-of-*.")]
        found = hub.snapshot_download(name, allow_patterns=[*_SETTINGS, *patterns], dry_run=True)
        if any(each.filename not in _SETTINGS for each in found):
            size = sum(each.file_size or 0 for each in found if each.will_download)
            say(f"Downloading {name} from the Hugging Face hub: {size / 1e6:,.0f} MB, once.")
            revision = Path(hub.snapshot_download(name, allow_patterns=_SETTINGS)).name
            return Path(hub.snapshot_download(name, revision=revision, allow_patterns=patterns))
    raise FileNotFoundError(f"it has neither {' nor '.join(_WEIGHTS)}")


def _is_whole(folder: Path) -> bool:
    """Whether a download ended. Some models have no preprocessor: then their card shows that one was asked for."""
    names = {path.name for path in folder.iterdir() if path.exists()}
    indexes = [_read_json(folder / index) for file in _WEIGHTS if (index := f"{file}.index.json") in names]
    has_weights = names & {*_WEIGHTS} or any(names >= {*index["weight_map"].values()} for index in indexes)
    return bool(has_weights and _SETTINGS[0] in names and names & {*_SETTINGS[1:]})


def _preprocessor(folder: Path) -> dict[str, Any]:
    """The feature extractor's settings, which newer releases of transformers save within the processor's."""
    files = (folder / "processor_config.json", folder / "preprocessor_config.json")
    processor, own = (_read_json(file) if file.exists() else {} for file in files)
    return processor.get("feature_extractor") or processor.get("audio_processor") or own


def _licence(card: Path) -> str | None:
    """The licence that a model's card names, if it has a card that can be read."""
    from huggingface_hub import metadata_load

    with suppress(OSError, ValueError, yaml.YAMLError):
        facts = metadata_load(card) or {}
        if named := facts.get("license_name") or facts.get("license"):
            return ", ".join(map(str, named)) if isinstance(named, list) else str(named)
    return None


def _read_json(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        kind: Kind = "damaged" if file.exists() else "missing"
        raise InputError(kind, file, f"cannot be read ({error})", "Download it into that folder.") from error


def _load_model(folder: Path, family: str) -> Any:
    import transformers
    from safetensors import SafetensorError

    # It would list every weight of the heads that are not wanted here.
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    kind = getattr(transformers, _CLASSES[family])
    try:
        model, found = kind.from_pretrained(
            folder, local_files_only=True, attn_implementation="eager", output_loading_info=True
        )
    except (OSError, ValueError, RuntimeError, SafetensorError) as error:
        raise InputError("damaged", folder, f"cannot be loaded ({error})", "Download its weights again.") from error
    if lacking := [key for key in found["missing_keys"] if key.startswith(("encoder.", "feature_"))]:
        raise InputError("damaged", folder, f"its weights lack {min(lacking)}", "Download them again.")
    return model
