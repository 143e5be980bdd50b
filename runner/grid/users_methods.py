"""The user's own methods: where each one's code is, and loading it."""

import hashlib
import importlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flpbd.errors import InputError


@dataclass(frozen=True, kw_only=True)
class UsersMethod:
    target: str  # module.function
    folder: str | None  # that holds the module, unless it is installed
    policies: tuple[str, ...]
    digest: str | None = None  # of the module's file, when it was last planned with
    earlier_digests: tuple[str | None, ...] = ()  # that this sweep has planned with

    def load(self) -> tuple[Callable[..., Any], str | None]:
        """The function, and the digest of its module. This runs the user's code, so never call it in the driver."""
        module_name, _, function_name = self.target.rpartition(".")
        if self.folder is not None:
            sys.path.insert(0, self.folder)
        module = importlib.import_module(module_name)
        file = getattr(module, "__file__", None)
        top = module_name.partition(".")[0]
        if self.folder is not None and not (file and Path(file).is_relative_to(self.folder)):
            raise name_is_taken(top)
        if not callable(function := getattr(module, function_name, None)):
            raise InputError(f"{file or module_name} has no function {function_name}. Correct the _target_.")
        return function, hashlib.sha256(Path(file).read_bytes()).hexdigest()[:12] if file else None


def name_is_taken(module: str) -> InputError:
    return InputError(f"Python or flpbd already has a module named {module}. Rename yours.")
