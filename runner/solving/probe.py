"""A program that imports a user's method, policy or sampler, and prints as JSON whether a solve could call it.

The arguments of `grid.code_checks.probed` arrive pickled on standard input.
"""

import inspect
import json
import os
import pickle
import sys
import time
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from flpbd.errors import InputError
from flpbd.files.text import naming
from runner.grid.grid import COUNT
from runner.grid.loading import load_instance
from runner.grid.users_code import LoadedCode, UsersCode, described, raised, users_policy

if TYPE_CHECKING:
    from runner.grid.code_checks import Trial

# The solves check whatever the trials have no time for.
_TRIAL_SECONDS = 20
_FIRST_ARGUMENTS = {"method": ["problem"], "policy": ["instance"], "correlation": ["instance", "count", "rng"]}


def _imported(code: UsersCode) -> LoadedCode:
    try:
        return code.load()
    except InputError:
        raise
    except BaseException as error:
        if isinstance(error, ModuleNotFoundError) and f"{code.target}.".startswith(f"{error.name}."):
            fix = "Put it in the config folder, beside that folder or in the working directory, or install it."
            raise InputError(f"There is no module {error.name}. {fix}") from None
        raise InputError(f"Importing {code.target} raised {raised(error, code.target)}. Correct the module.") from None


def _check_signature(loaded: LoadedCode, target: str, first: list[str], arguments: list[str]) -> None:
    try:
        inspect.signature(loaded.function).bind(*first, **dict.fromkeys(arguments))
    except TypeError as error:
        call = f"{target}({', '.join([*first, *(f'{name}=...' for name in arguments)])})"
        raise InputError(f"{call} cannot be called: {error}. Make the function and its YAML file agree.") from None
    except ValueError:
        pass  # compiled code may have no signature


def _is_steady_policy(name: str, code: UsersCode, trial: "Trial") -> bool:
    instance = load_instance(*trial)
    one, other = (users_policy(name, code, instance, trial.settings) for _ in range(2))
    return all(np.array_equal(getattr(one, each), getattr(other, each)) for each in ("served", "refused", "rank"))


def _is_steady_sampler(_name: str, _code: UsersCode, trial: "Trial") -> bool:
    """Fresh scenarios come in another number than the sample's, so it is tried with one too."""
    load_instance(*trial)
    entry, name, settings, files = trial
    count = min({7, 8, 9} - {settings[COUNT], entry.n_customers})
    one, other = (load_instance(entry, name, settings | {COUNT: count}, files) for _ in range(2))
    return bool(one.scenarios == other.scenarios)


def _probe(key: str, code: UsersCode, arguments: list[str], trials: "list[Trial]") -> dict[str, str | None]:
    group, _, name = key.partition(".")
    try:
        with naming(f"The {described(key)}"):
            loaded = _imported(code)
            _check_signature(loaded, code.target, _FIRST_ARGUMENTS[group], arguments)
        deadline = time.monotonic() + _TRIAL_SECONDS
        for trial in takewhile(lambda _: time.monotonic() < deadline, trials):
            if not (_is_steady_policy if group == "policy" else _is_steady_sampler)(name, code, trial):
                fix = "Seed its random numbers" if group == "policy" else "Take all random numbers from rng"
                raise InputError(
                    f"The {described(key)}: {code.target} gives other arrays each time, so no two solves would have "
                    f"the same problem. {fix}."
                )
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
