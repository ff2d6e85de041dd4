"""A saved model: `model.json` names the parts and their settings, and `weights.safetensors` holds the tensors.

Those of a pretrained encoder are in `encoder.safetensors`, of which neighbouring models share one copy by hard links.
"""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import safetensors.torch
from safetensors import SafetensorError
from torch import Tensor, nn

from asrhybrid.features.encoders.speech_encoder import SpeechEncoder
from asrhybrid.formats.folders import is_system_file
from asrhybrid.migrations import migrate_model
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.files import file_digest, folder_written_atomically, write_atomically
from asrhybrid.runtime.once import read_once
from asrhybrid.runtime.registry import Part, describe, rebuild

FORMAT_VERSION = 3
DESCRIPTION = "model.json"
WEIGHTS = "weights.safetensors"
ENCODER = "encoder.safetensors"
README = "README.md"


def write(folder: Path, model: nn.Module, readme: str) -> None:
    """Save the model in one step. A folder that holds anything but a model is refused."""
    replaceable = {DESCRIPTION, WEIGHTS, ENCODER, README} if (folder / DESCRIPTION).exists() else {WEIGHTS}
    names = (path.name for path in folder.glob("*") if not is_system_file(path.name))
    if folder.exists() and not (folder.is_dir() and replaceable.issuperset(names)):
        remedy = "Move that away, or save somewhere else."
        raise InputError("protected", folder, "holds something other than a model", remedy)
    tensors = {name: tensor.cpu().contiguous().clone() for name, tensor in model.state_dict().items()}
    encoders = tuple(f"{name}." for name, module in model.named_modules() if isinstance(module, SpeechEncoder))
    frozen = {name: tensors.pop(name) for name in list(tensors) if name.startswith(encoders)}
    weights, encoder = safetensors.torch.save(tensors), safetensors.torch.save(frozen) if frozen else b""
    description: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "weights_sha256": hashlib.sha256(weights).hexdigest(),
        **({"encoder_sha256": hashlib.sha256(encoder).hexdigest()} if encoder else {}),
        "model": describe(model),
    }
    with folder_written_atomically(folder) as new:
        write_atomically(new / WEIGHTS, weights)
        if encoder and not _link_to_copy(new / ENCODER, description["encoder_sha256"], len(encoder)):
            write_atomically(new / ENCODER, encoder)
        write_atomically(new / README, readme)
        write_atomically(new / DESCRIPTION, json.dumps(description, indent=1, ensure_ascii=False) + "\n")


def digest(folder: Path) -> str:
    """A hash that identifies the saved model: that of its description, which holds the weights' checksum."""
    return file_digest(_description_file(folder))


@read_once
def read(folder: Path, kind: type[Part]) -> Part:
    """Load a model of the class `kind`, from this format version or an earlier one."""
    file = _description_file(folder)
    try:
        description = json.loads(file.read_bytes())
        version = description["format_version"]
        if version > FORMAT_VERSION:
            cause = f"its format is {version}, and this release reads up to {FORMAT_VERSION}"
            raise InputError("system", None, cause, "Upgrade asrhybrid.")
        tensors: dict[str, Tensor] = {}
        for name in [WEIGHTS, *[ENCODER] * ("encoder_sha256" in description)]:
            if file_digest(folder / name) != description[f"{Path(name).stem}_sha256"]:
                raise ValueError(f"{name} does not match its checksum")
            tensors |= safetensors.torch.load_file(folder / name)
        model = rebuild(migrate_model(description["model"], version))
        if not isinstance(model, kind):
            raise ValueError(f"{DESCRIPTION} does not describe a {kind.__name__}")
        model.load_state_dict(tensors)
    except InputError as error:
        raise InputError.of(error.at(folder)) from error
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, SafetensorError) as error:
        remedy = "Copy it again, or repeat the training command to rewrite it."
        raise InputError("damaged", folder, f"the model is damaged ({error})", remedy) from error
    return model


def _link_to_copy(path: Path, checksum: str, size: int) -> bool:
    """Link to the same file of a model beside this one, or of a run beside this one's, where the file system can."""
    for depth, folder in enumerate(path.resolve().parents[1:3], start=1):
        with suppress(OSError):
            for copy in folder.glob("*/" * depth + path.name):
                if copy.stat().st_size == size and file_digest(copy) == checksum:
                    path.hardlink_to(copy)
                    return True
    return False


def _description_file(folder: Path) -> Path:
    if not (folder / DESCRIPTION).is_file():
        remedy = f"Use {folder / 'model'}." if (folder / "model").is_dir() else "Give the `model` folder of a run."
        raise InputError("missing", folder, f"has no {DESCRIPTION}" if folder.is_dir() else "no such folder", remedy)
    return folder / DESCRIPTION
