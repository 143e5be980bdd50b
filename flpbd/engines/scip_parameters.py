"""Which SCIP parameters a user may set: any that cannot lead to a wrong "optimal", or around the limits."""

import difflib
import re
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.model.validation import number

_OWN_LIMITS = "Use the time and memory limits of the solve: limits.time and limits.memory in a sweep."
_REFUSED = {
    r"limits/(time|softtime|memory)|timing/.*|misc/catchctrlc": _OWN_LIMITS,
    r"limits/(absgap|primal|dual)": "SCIP sees scaled costs. Use limits/gap, which is relative.",
    r"lp/threads|parallel/.*|concurrent/.*": "A solve has one core. Run more solves at once instead.",
    r"numerics/(?!feastol$|dualfeastol$).*|lp/check.*": "The proof of optimality depends on it. Leave it out.",
    r"exact/.*|certificate/.*|reoptimization/.*|constraints/countsols/.*": "No method can run that way. Leave it out.",
}
_TOLERANCES = {"numerics/feastol": 1e-6, "numerics/dualfeastol": 1e-6}

# A decomposition shows SCIP only some of its columns or rows, and most of SCIP reasons as if it saw them all.
_HARMLESS = (
    r"(randomization|nodeselection|display|table|memory|visual)/.*|limits/(gap|nodes|totalnodes)"
    r"|lp/(initalgorithm|resolvealgorithm|pricing|scaling|fastmip|solutionpolishing|refactorinterval)"
)
_SAFE_IN = {"branch_and_price": _HARMLESS, "wait_and_see": _HARMLESS, "benders": f"{_HARMLESS}|branching/.*"}
_SWITCHING_OFF = {
    r"(presolving|separating)/(.*/)?max(rounds|roundsroot|restarts)": 0,
    r"(heuristics|separating)/.*/freq": -1,
}
# The search has a tree of its own, and gives SCIP only plain LPs.
_ACTS_ON_SEARCH = r"limits/(gap|nodes|totalnodes)|lp/(pricing|scaling)|randomization/randomseedshift"

_ENTRY = re.compile(r"# \[type: (\w+), advanced: \w+,(?: range: [\[{](.*)[\]}],)? default: .*\]\n(\S+) =")


def checked_parameters(parameters: Mapping[str, Any], algorithm: str) -> dict[str, Any]:
    checked = {name: checked_value(name, value) for name, value in parameters.items()}
    for name, value in checked.items():
        switches_off = any(re.fullmatch(pattern, name) and value == off for pattern, off in _SWITCHING_OFF.items())
        if not (switches_off or re.fullmatch(_SAFE_IN.get(algorithm, ".*"), name)):
            raise InputError(
                f"The SCIP parameter {name}={value} could make {algorithm} prove a wrong optimum. "
                "Choose the method paper, which takes it, or leave it out."
            )
    return checked


def acts_on_search(name: str) -> bool:
    return re.fullmatch(_ACTS_ON_SEARCH, name) is not None


def checked_value(name: str, value: Any) -> bool | int | float | str:
    """`value` in the parameter's own type."""
    field = f"The SCIP parameter {name}"
    if name not in _catalogue():
        close = difflib.get_close_matches(str(name), _catalogue(), n=3)
        hint = f"Did you mean {' or '.join(close)}?" if close else "Give a name such as limits/gap."
        raise InputError(f"SCIP has no parameter {name!r}. {hint}")
    for pattern, fix in _REFUSED.items():
        if re.fullmatch(pattern, name):
            raise InputError(f"{field} cannot be set. {fix}")
    kind, allowed = _catalogue()[name]
    if kind == "bool":
        if str(value).lower() not in ("true", "false", "1", "0"):
            raise InputError(f"{field} is {value!r}. Give true or false.")
        return str(value).lower() in ("true", "1")
    if kind in ("char", "string"):
        if not isinstance(value, str) or not value.isprintable():
            raise InputError(f"{field} is {value!r}. Give text.")
        if kind == "char" and (len(value) != 1 or not value.isascii() or value not in (allowed or value)):
            raise InputError(f"{field} is {value!r}. Give one letter{f' of {allowed}' if allowed else ''}.")
        return value
    least, most = (1e-9, _TOLERANCES[name]) if name in _TOLERANCES else map(float, allowed.split(","))
    real = number(
        field, value, least=max(least, -1e300), most=min(most, 1e300 if kind == "real" else 1e18), whole=kind != "real"
    )
    return real if kind == "real" else int(real)


@cache
def _catalogue() -> dict[str, tuple[str, str]]:
    """Each parameter's type and range. PySCIPOpt gives the ranges only in a settings file."""
    from pyscipopt import Model  # a sweep without parameters is planned without SCIP

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "all.set")
        Model().writeParams(str(path), comments=True, onlychanged=False, verbose=False)
        entries = _ENTRY.findall(path.read_text(errors="replace"))
    return {name: (kind, "" if allowed == "all chars" else allowed) for kind, allowed, name in entries}
