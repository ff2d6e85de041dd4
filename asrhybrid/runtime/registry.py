"""The registry of classes that a saved model may be built from.

A registered class remembers the arguments it was made with, so a tree of modules can be written down as JSON and made
again. Names are looked up here and never imported: loading a model cannot run code that the caller did not bring.
"""

import functools
import inspect
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

from torch import nn

from asrhybrid.runtime.errors import InputError

Part = TypeVar("Part", bound=nn.Module)

_CLASSES: dict[str, type] = {}
_NAMES: dict[type, str] = {}


def register(cls: type[Part], name: str | None = None) -> type[Part]:
    """Let saved models hold this module class, under `name` or else `module.Class`. Also works as a decorator.

    Its constructor's arguments must be numbers, strings, None, registered modules, or lists and dicts of those.
    """
    if not (isinstance(cls, type) and issubclass(cls, nn.Module)):
        raise TypeError(f"only a subclass of torch.nn.Module can be registered, not {cls!r}")
    if name is None:
        # The toolkit's own names leave out the file, so that moving a class does not orphan saved models.
        module = "asrhybrid" if cls.__module__.startswith("asrhybrid.") else cls.__module__
        name = f"{module}.{cls.__qualname__}"
    if cls.__module__.startswith("asrhybrid.") and _CLASSES.get(name, cls).__module__ != cls.__module__:
        _refuse_second_library_class(name, cls)
    if cls not in _NAMES:
        _remember_arguments(cls)
    _CLASSES[name] = cls
    _NAMES.setdefault(cls, name)
    return cls


def register_records(*classes: type) -> None:
    """Let saved models hold these dataclasses of the library, as arguments of its modules."""
    for cls in classes:
        _CLASSES[f"asrhybrid.{cls.__name__}"], _NAMES[cls] = cls, f"asrhybrid.{cls.__name__}"


def describe(value: Any) -> Any:
    """A registered module, with those among its arguments, as plain JSON data. Weights are not included."""
    if isinstance(value, nn.Module):
        if type(value) not in _NAMES or not hasattr(value, "_arguments"):
            raise InputError("setting", type(value).__name__, "cannot be saved", "Pass it to asrhybrid.register first.")
        return {"part": _NAMES[type(value)], "arguments": describe(value._arguments)}
    if is_dataclass(value) and type(value) in _NAMES:
        arguments = {field.name: getattr(value, field.name) for field in fields(value)}
        return {"part": _NAMES[type(value)], "arguments": describe(arguments)}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    cause = f"{value!r} cannot be saved as a module's argument"
    raise InputError("setting", None, cause, "Use numbers, strings, lists and dicts.")


def rebuild(description: Any) -> Any:
    """The inverse of `describe`."""
    if isinstance(description, list):
        return [rebuild(item) for item in description]
    if not isinstance(description, dict):
        return description
    if description.keys() != {"part", "arguments"}:
        return {key: rebuild(item) for key, item in description.items()}
    name = description["part"]
    if name not in _CLASSES:
        remedy = (
            "If the class is yours, or you trust it, pass it to asrhybrid.register before loading, or name it with "
            "--plugin MODULE.CLASS on the command line."
        )
        raise InputError("setting", None, f"the model has a part {name!r} that is not registered", remedy)
    return _CLASSES[name](**rebuild(description["arguments"]))


def arguments_of(part: nn.Module) -> dict[str, Any]:
    """The constructor arguments that a registered module was made with."""
    return dict(part.__dict__["_arguments"])


def with_arguments(part: Part, **changes: Any) -> Part:
    """The same module, weights included, with some constructor arguments changed. Modules among them are shared."""
    arguments = arguments_of(part) | changes
    changed, old = type(part)(**arguments), part.state_dict()
    values = [item for value in arguments.values() for item in (value if isinstance(value, list | tuple) else [value])]
    modules = (value for value in values if isinstance(value, nn.Module))
    given = {id(tensor) for module in modules for tensor in module.state_dict(keep_vars=True).values()}
    for name, tensor in changed.state_dict(keep_vars=True).items():
        if id(tensor) not in given:
            tensor.data.copy_(old[name])
    return changed


def _refuse_second_library_class(name: str, cls: type) -> None:
    """A user's class may take over a name. Two of the library's would make old models load as the wrong one."""
    if (first := _CLASSES[name].__module__).startswith("asrhybrid."):
        raise TypeError(f"{first} and {cls.__module__} both register {name}. Rename the newer class.")


def _remember_arguments(cls: type[nn.Module]) -> None:
    construct = cls.__init__
    signature = inspect.signature(construct)

    @functools.wraps(construct)
    def construct_and_remember(self: nn.Module, *args: Any, **kwargs: Any) -> None:
        construct(self, *args, **kwargs)
        bound = signature.bind(self, *args, **kwargs)
        bound.apply_defaults()  # a default that changes later must not change a saved model
        arguments: dict[str, Any] = {}
        for name, value in list(bound.arguments.items())[1:]:
            kind = signature.parameters[name].kind
            if kind is inspect.Parameter.VAR_KEYWORD:
                arguments.update(value)
            elif kind is not inspect.Parameter.VAR_POSITIONAL:
                arguments[name] = value
        self.__dict__["_arguments"] = arguments

    cls.__init__ = construct_and_remember  # type: ignore[method-assign]
