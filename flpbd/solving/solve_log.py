"""Our own lines in the file that takes SCIP's log."""

from pathlib import Path

from flpbd.errors import InputError


def write_log(path: Path | None, line: str) -> None:
    if path is None:
        return
    try:
        with path.open("a", encoding="utf-8", errors="replace") as log:
            log.write(f"# {line}\n")
    except OSError as error:
        raise InputError(f"{path}: The log cannot be written ({error.strerror}). Choose another place.") from None
