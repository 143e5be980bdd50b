"""The user's own methods, policies and samplers: where each one's code is, and loading it."""

import contextlib
import copy
import hashlib
import importlib
import reprlib
import sys
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from flpbd.errors import InputError
from flpbd.model.instance import Instance
from flpbd.model.policy import Policy
from flpbd.model.queue_policy import AnyPolicy, QueuePolicy
from runner.grid.instances import set_under


class LoadedCode(NamedTuple):
    function: Callable[..., Any]
    file: str | None  # of its module
    digest: str | None  # of that file


@dataclass(frozen=True, kw_only=True)
class UsersCode:
    """A user's method, policy or sampler. Its key in a grid, such as policy.priority, begins its arguments' keys."""

    target: str  # module.function
    folder: str | None  # that holds the module, unless it is installed
    policies: tuple[str, ...] = ()  # that a method solves
    digest: str | None = None  # of the module's file, when it was last planned with
    earlier_digests: tuple[str | None, ...] = ()  # that this sweep has planned with

    def load(self) -> LoadedCode:
        """Import the function. That runs the user's code, so never call this in a sweep's driver."""
        module_name, _, function_name = self.target.rpartition(".")
        if self.folder is not None and sys.path[0] != self.folder:
            sys.path.insert(0, self.folder)
        module = importlib.import_module(module_name)
        file = getattr(module, "__file__", None)
        top = module_name.partition(".")[0]
        if self.folder is not None and not (file and Path(file).is_relative_to(self.folder)):
            raise name_is_taken(top)
        if not callable(function := getattr(module, function_name, None)):
            raise InputError(f"{file or module_name} has no function {function_name}. Correct the _target_.")
        return LoadedCode(function, file, hashlib.sha256(Path(file).read_bytes()).hexdigest()[:12] if file else None)


def name_is_taken(module: str) -> InputError:
    return InputError(f"Python or flpbd already has a module named {module}. Rename yours.")


def described(key: str) -> str:
    """Such as "method greedy", for a message."""
    return key.replace(".", " ")


def policy_named(name: str, own: dict[str, UsersCode], instance: Instance, settings: dict[str, Any]) -> AnyPolicy:
    """A built-in policy, or what the function of one of the user's `own` gives for this instance."""
    return users_policy(name, own[name], instance, settings) if name in own else Policy(name)


def users_policy(name: str, code: UsersCode, instance: Instance, settings: dict[str, Any]) -> QueuePolicy:
    """What the user's function gives for this instance, checked, and under its name in the sweep."""
    with blaming(f"The policy {name}, on {instance.name}", code.target), contextlib.redirect_stdout(sys.stderr):
        # A copy, so that nothing the function does to it can reach the solve.
        policy = code.load().function(copy.copy(instance), **set_under(f"policy.{name}.", settings))
        if not isinstance(policy, QueuePolicy):
            raise InputError(f"{code.target} gave {reprlib.repr(policy)}. Return a flpbd.QueuePolicy.")
        policy = QueuePolicy.of(policy, instance)
        return QueuePolicy(name=name, served=policy.served, refused=policy.refused, rank=policy.rank)


@contextlib.contextmanager
def blaming(subject: str, target: str) -> Iterator[None]:
    """Turn whatever the user's code raises into an InputError that says where."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{subject}: {target} raised {raised(error, target)}. Correct the function.") from None


def raised(error: BaseException, target: str) -> str:
    """The error, with its last place in the target's module, or else with its very last place."""
    frames = traceback.extract_tb(error.__traceback__)
    file = getattr(sys.modules.get(target.rpartition(".")[0]), "__file__", None)
    frame = next((frame for frame in reversed(frames) if frame.filename == file), frames[-1])
    place = "" if frame.filename.startswith("<") else f" ({frame.filename}, line {frame.lineno})"
    return f"{type(error).__name__}: {error}{place}"
