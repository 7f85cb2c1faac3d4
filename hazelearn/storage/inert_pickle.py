"""Taking the tensors from a file of `torch.save` that also holds objects, such as Lightning's.

Nothing that the file names is imported or called. Each name becomes a class that only records.
"""

import pickle
import zipfile
from collections import OrderedDict
from functools import cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

_TYPES = {
    **{"Float": torch.float32, "Double": torch.float64, "Half": torch.float16},
    **{"BFloat16": torch.bfloat16, "Long": torch.int64, "Int": torch.int32, "Short": torch.int16},
    **{"Char": torch.int8, "Byte": torch.uint8, "Bool": torch.bool},
    **{"ComplexFloat": torch.complex64, "ComplexDouble": torch.complex128},
}


class Inert:
    """Stands in for any object, and ignores what is done to it."""

    args: tuple[Any, ...] = ()

    def __init__(self, *args: Any) -> None:
        self.args = args

    def __new__(cls, *_: Any, **__: Any) -> "Inert":
        return super().__new__(cls)

    def __call__(self, *_: Any) -> "Inert":
        return self

    __setstate__ = __setitem__ = append = extend = add = __call__


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type:
        ordered = (module, name) == ("collections", "OrderedDict")
        return OrderedDict if ordered else type(name, (Inert,), {})

    def persistent_load(self, storage: Any) -> Any:
        return storage


def read_inert(path: Path) -> Any:
    """Return the file's dicts with their tensors. Any other object comes as `Inert`."""
    with zipfile.ZipFile(path) as archive:
        folder = archive.namelist()[0].partition("/")[0]

        @cache
        def stored(key: str, kind: str) -> Tensor:
            data = bytearray(archive.read(f"{folder}/data/{key}"))
            dtype = _TYPES[kind.removesuffix("Storage")]
            return torch.frombuffer(data, dtype=dtype) if data else torch.empty(0, dtype=dtype)

        def filled(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: filled(item) for key, item in value.items()}
            if type(value).__name__.startswith("_rebuild_parameter"):
                return filled(value.args[0])
            if type(value).__name__ == "_rebuild_tensor_v2":
                (_, kind, key, *_), offset, size, stride = value.args[:4]
                return stored(key, kind.__name__).as_strided(size, stride, offset)
            return value

        with archive.open(f"{folder}/data.pkl") as file:
            return filled(_Unpickler(file, encoding="latin1").load())
