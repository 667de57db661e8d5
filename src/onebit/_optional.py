"""Importing the packages that only some features need."""

import sys
from importlib import import_module
from types import ModuleType


def is_instance(value: object, module: str, name: str) -> bool:
    """Test for a class of an optional package without importing it: whoever has one has done so."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs {module.partition('.')[0]}, which comes with the extra onebit[{extra}]; "
            f"in the source folder, run pip install '.[{extra}]'",
            name=error.name,
        ) from error
