"""A program that imports a user's method or policy, and prints as JSON whether a solve could call it.

The arguments of `grid.probing.probed` arrive pickled on standard input.
"""

import inspect
import json
import os
import pickle
import sys
import time
from typing import TYPE_CHECKING

import numpy as np

from flpbd.errors import InputError
from flpbd.files.text import naming
from runner.grid.instances import load_instance
from runner.grid.users_code import Loaded, UsersCode, described, raised, users_policy

if TYPE_CHECKING:
    from runner.grid.probing import Trial

# The solves check whatever the trials have no time for.
_TRIAL_SECONDS = 20


def _imported(code: UsersCode) -> Loaded:
    try:
        return code.load()
    except InputError:
        raise
    except BaseException as error:
        if isinstance(error, ModuleNotFoundError) and f"{code.target}.".startswith(f"{error.name}."):
            fix = "Put it in the config folder, beside that folder or in the working directory, or install it."
            raise InputError(f"There is no module {error.name}. {fix}") from None
        raise InputError(f"Importing {code.target} raised {raised(error, code.target)}. Correct the module.") from None


def _check_signature(loaded: Loaded, target: str, first: str, arguments: list[str]) -> None:
    try:
        inspect.signature(loaded.function).bind(None, **dict.fromkeys(arguments))
    except TypeError as error:
        call = f"{target}({', '.join([first, *(f'{name}=...' for name in arguments)])})"
        raise InputError(f"{call} cannot be called: {error}. Make the function and its YAML file agree.") from None
    except ValueError:
        pass  # compiled code may have no signature


def _try_policy(name: str, code: UsersCode, trials: "list[Trial]") -> None:
    deadline = time.monotonic() + _TRIAL_SECONDS
    for trial in trials:
        instance = load_instance(*trial)
        one, other = (users_policy(name, code, instance, trial.settings) for _ in range(2))
        if not all(np.array_equal(getattr(one, each), getattr(other, each)) for each in ("served", "refused", "rank")):
            raise InputError(
                f"The policy {name}: {code.target} gives other arrays each time, so no two solves would have the "
                "same problem. Seed its random numbers."
            )
        if time.monotonic() > deadline:
            return


def _probe(key: str, code: UsersCode, arguments: list[str], trials: "list[Trial]") -> dict[str, str | None]:
    group, _, name = key.partition(".")
    try:
        with naming(f"The {described(key)}"):
            loaded = _imported(code)
            _check_signature(loaded, code.target, "problem" if group == "method" else "instance", arguments)
        _try_policy(name, code, trials)
    except InputError as error:
        return {"error": str(error)}
    return {"digest": loaded.digest}


def main() -> None:
    answer = os.dup(1)
    os.dup2(2, 1)  # the module may print
    # On a line of its own, since a site's start-up hooks may have printed already.
    os.write(answer, b"\n" + json.dumps(_probe(*pickle.load(sys.stdin.buffer))).encode())
    os._exit(0)


if __name__ == "__main__":
    main()
