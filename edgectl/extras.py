"""Packages that only some users install."""

import importlib
from types import ModuleType

from edgectl.errors import InputError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        cure = f"Run pip install '.[{extra}]' in the checkout."
        raise InputError(f"{purpose} needs the package {module.replace('_', '-')}. {cure}") from None
