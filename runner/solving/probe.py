"""A program that imports a user's method, and prints as JSON whether a solve could call it."""

import inspect
import json
import os
import sys
import traceback

from flpbd.errors import InputError
from runner.grid.users_methods import UsersMethod


def _probe(target: str, folder: str | None, parameters: list[str]) -> dict[str, str | None]:
    try:
        function, digest = UsersMethod(target=target, folder=folder, policies=()).load()
    except InputError as error:
        return {"error": str(error)}
    except BaseException as error:
        if isinstance(error, ModuleNotFoundError) and f"{target}.".startswith(f"{error.name}."):
            fix = "Put it in the config folder, beside that folder or in the working directory, or install it."
            return {"error": f"There is no module {error.name}. {fix}"}
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if frame.filename.startswith("<") else f" ({frame.filename}, line {frame.lineno})"
        return {"error": f"Importing {target} raised {type(error).__name__}: {error}{place}. Correct the module."}
    try:
        inspect.signature(function).bind(None, **dict.fromkeys(parameters))
    except TypeError as error:
        call = f"{target}({', '.join(['problem', *(f'{name}=...' for name in parameters)])})"
        return {"error": f"{call} cannot be called: {error}. Make the function and its YAML file agree."}
    except ValueError:
        pass  # compiled code may have no signature
    return {"digest": digest}


def main() -> None:
    answer = os.dup(1)
    os.dup2(2, 1)  # the module may print
    # On a line of its own, since a site's start-up hooks may have printed already.
    os.write(answer, b"\n" + json.dumps(_probe(*json.loads(sys.argv[1]))).encode())
    os._exit(0)


if __name__ == "__main__":
    main()
