"""A device that computes on the CPU, but refuses what CUDA refuses. Importing this registers it for the whole process.

    python pretend_device.py COMMANDS

runs each `asrhybrid` command of a JSON list on it, and prints how many operations each did there.
"""

import json
import sys
from collections import Counter
from unittest import mock

import torch
from torch.utils import _pytree as pytree
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

_setup_privateuseone_for_python_backend("pretend")
torch.pretend.get_amp_supported_dtype = lambda: [torch.bfloat16]
DEVICE, CPU, aten = torch.device("pretend", 0), torch.device("cpu"), torch.ops.aten
TAKE_CPU_INDICES = (aten.index.Tensor, aten.index_put.default, aten.index_put_.default, aten._index_put_impl_.default)
operations = Counter()


class OnDevice(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, values):
        shape = {"strides": values.stride(), "storage_offset": values.storage_offset()}
        wrapper = cls._make_wrapper_subclass(cls, values.shape, **shape, dtype=values.dtype, device=DEVICE)
        wrapper.values_on_cpu = values
        return wrapper

    def __repr__(self):
        return f"OnDevice({self.values_on_cpu})"

    def __deepcopy__(self, memo):
        """torch's own would read the storage, and there is none."""
        copy = self.detach().clone()
        is_parameter = isinstance(self, torch.nn.Parameter)
        return memo.setdefault(id(self), torch.nn.Parameter(copy, self.requires_grad) if is_parameter else copy)

    def tolist(self):
        return self.values_on_cpu.tolist()

    def numpy(self, **_):
        raise TypeError("can't convert a tensor on the pretend device to numpy")

    @classmethod
    def __torch_dispatch__(cls, operation, types, arguments=(), named=None):
        return run(operation, *arguments, **named or {})


def run(operation, *arguments, **named):
    operations[operation] += 1
    refuse_what_cuda_would(operation, arguments, named)
    given = {id(t.values_on_cpu): t for t in pytree.tree_leaves((arguments, named)) if isinstance(t, OnDevice)}
    stays = named.get("device") is None or named["device"].type == DEVICE.type
    if operation is aten.copy_.default:
        stays = isinstance(arguments[0], OnDevice)
    arguments, named = pytree.tree_map_only(OnDevice, lambda tensor: tensor.values_on_cpu, (arguments, named))
    result = operation(*arguments, **named | ({"device": CPU} if "device" in named else {}))

    def wrapped(values):
        if not (operation._schema.is_mutable and id(values) in given):
            return OnDevice(values)
        wrapper = given[id(values)]
        if (wrapper.shape, wrapper.stride()) != (values.shape, values.stride()):  # as after unsqueeze_
            with torch._C._DisableTorchDispatch(), torch.no_grad():
                wrapper.data = OnDevice(values)
        return wrapper

    return pytree.tree_map_only(torch.Tensor, wrapped, result) if stays else result


def refuse_what_cuda_would(operation, arguments, named):
    if operation in (aten.copy_.default, aten._to_copy.default):
        return
    if operation in TAKE_CPU_INDICES and isinstance(arguments[0], OnDevice):
        arguments = (arguments[0], *arguments[2:])
    leaves = pytree.tree_leaves((arguments, named))
    for place, leaf in enumerate(leaves):
        if isinstance(leaf, torch.Generator):
            raise RuntimeError(f"{operation}: a CPU generator cannot draw on the device")
        is_changed = place == 0 and operation._schema.is_mutable
        if isinstance(leaf, torch.Tensor) and not isinstance(leaf, OnDevice) and (leaf.ndim or is_changed):
            raise RuntimeError(f"{operation}: expected all tensors to be on the same device")
    if operation.overloadpacket is aten._fused_adamw_:
        for tensors in zip(*arguments[:4], strict=True):
            if len({tuple(s for s, n in zip(t.stride(), t.shape, strict=True) if n > 1) for t in tensors}) > 1:
                raise RuntimeError("fused AdamW needs equal strides")


def copy_without_dispatch(source, target, non_blocking=False):
    """`torch.tensor(..., device=)` goes around subclasses."""
    getattr(target, "values_on_cpu", target).copy_(getattr(source, "values_on_cpu", source))
    return target


library = torch.library.Library("aten", "IMPL")
library.impl("_copy_from", copy_without_dispatch, "PrivateUse1")
for packet in (aten.empty, aten.empty_strided, aten.arange, aten.linspace, aten.eye, aten.rand, aten.randn):
    for overload in (getattr(packet, name) for name in packet.overloads() if "out" not in name and "names" not in name):
        library.impl(overload, lambda *given, made=overload, **named: run(made, *given, **named), "PrivateUse1")


def count_operations(command):
    from asrhybrid.cli import main

    operations.clear()
    with (
        mock.patch("asrhybrid.runtime.parallel.choose_device", return_value=DEVICE),
        mock.patch("asrhybrid.recognizer.recognizer.choose_device", return_value=DEVICE),
        mock.patch.multiple(sys, argv=["asrhybrid", *command], stdout=sys.stderr),
    ):
        assert not main(), command
    return operations.total()


if __name__ == "__main__":
    print(json.dumps([count_operations(command) for command in json.loads(sys.argv[1])]))
