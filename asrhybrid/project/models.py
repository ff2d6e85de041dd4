"""A project's numbered models, and a model as one file."""

import filecmp
import time
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from shutil import copyfileobj
from typing import Any

from asrhybrid.project.folder import Folder, read_record, write_record
from asrhybrid.project.uploads import MOST_BYTES, require_room
from asrhybrid.runtime.errors import InputError

FILES = ("model.json", "weights.safetensors", "encoder.safetensors", "README.md")  # all that a model is
MOST_DESCRIPTION_BYTES = 2**29


class Models:
    """Each has a run's folder, named by its number, with `model` in it. One of them is in use."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder

    def numbers(self) -> list[int]:
        names = (path.parents[1].name for path in self.folder.models().glob(f"*/model/{FILES[0]}"))
        return sorted(int(name) for name in names if name.isascii() and name.isdecimal() and name[0] != "0")

    def path(self, number: int) -> Path:
        if number not in self.numbers():
            raise InputError("missing", None, f"there is no model {number}", "Choose another.")
        for name in FILES:
            self.folder.models(str(number), "model", name)
        return self.folder.models(str(number), "model")

    @property
    def in_use(self) -> int | None:
        chosen, numbers = self._record().get("in_use"), self.numbers()
        return chosen if chosen in numbers else max(numbers, default=None)

    def use(self, number: int) -> None:
        self.path(number)
        self._update(in_use=number)

    def add(self, run: Path, facts: Mapping[str, Any]) -> int:
        """Move a run's folder in under the next number."""
        taken = (path.name for path in self.folder.models().glob("*"))
        number = 1 + max((int(name) for name in taken if name.isascii() and name.isdecimal()), default=0)
        write_record(run / "facts.json", {"time": time.time(), **facts})
        self.folder.models().mkdir(exist_ok=True)
        self._update(in_use=self.in_use)
        self._share_encoder(run / "model" / FILES[2])
        run.rename(self.folder.models(str(number)))
        return number

    def note_test(self, test: Mapping[str, Any]) -> None:
        """Keep the latest test of all the models."""
        self._update(test=test)

    def described(self) -> dict[str, Any]:
        test = self._record().get("test") or {}
        models = [
            read_record(self.folder.models(str(number), "facts.json"))
            | {"number": number, "errors": test.get("models", {}).get(str(number))}
            for number in self.numbers()
        ]
        return {"models": models, "in_use": self.in_use, "test": {k: v for k, v in test.items() if k != "models"}}

    def _share_encoder(self, encoder: Path) -> None:
        """Put a hard link in its place if an earlier model has the same, since it is hundreds of megabytes."""
        with suppress(OSError):
            for copy in filter(self.folder.holds, self.folder.models().glob(f"*/model/{encoder.name}")):
                if filecmp.cmp(copy, encoder, shallow=False):
                    (link := encoder.with_suffix(".link")).hardlink_to(copy)
                    link.replace(encoder)
                    return

    def _record(self) -> dict[str, Any]:
        return read_record(self.folder.models("models.json"))

    def _update(self, **changes: object) -> None:
        write_record(self.folder.models("models.json"), self._record() | changes)


def pack(model: Path, file: Path) -> None:
    with zipfile.ZipFile(file, "w", strict_timestamps=False) as archive:
        for name in filter(lambda name: (model / name).exists(), FILES):
            archive.write(model / name, f"model/{name}")


def unpack(folder: Folder, file: Path, name: str, model: Path) -> None:
    """Take a model's own files out of an archive. No name in the archive becomes a path."""
    remedy = "Ask for the file that the page gives under Export, or for a zip of a run's folder `model`."
    try:
        with zipfile.ZipFile(file) as archive:
            members = {member.filename: member for member in archive.infolist()}
            homes = [each.removesuffix(FILES[0]) for each in members if each.rpartition("/")[2] == FILES[0]]
            if len(homes) != 1 or homes[0] + FILES[1] not in members:
                raise InputError("unusable", name, "does not hold one model", remedy)
            wanted = {each: members[homes[0] + each] for each in FILES if homes[0] + each in members}
            size = sum(member.file_size for member in wanted.values())
            if size > MOST_BYTES["model"] or wanted[FILES[0]].file_size > MOST_DESCRIPTION_BYTES:
                raise InputError("limit", name, "unpacks to more than a model may be", remedy)
            require_room(folder, name, size)
            model.mkdir(parents=True, exist_ok=True)
            for each, member in wanted.items():
                with archive.open(member) as source, (model / each).open("wb") as target:
                    copyfileobj(source, target)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        raise InputError("damaged", name, f"is no archive that can be opened ({error})", remedy) from error
