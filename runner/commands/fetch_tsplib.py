"""flpbd fetch-tsplib: the only code that reaches the internet. TSPLIB states no licence, so we ship none of it."""

import argparse
import http.client
import io
import urllib.request
from pathlib import Path

from omegaconf import OmegaConf

from flpbd.errors import InputError
from flpbd.files.text import read_stream
from flpbd.files.tsplib import parse_tsplib, read_tsplib
from runner.errors import DONE, SweepError
from runner.grid.instances import content_digest
from runner.resources import CONF

_TIMEOUT_SECONDS = 20
_MOST_BYTES = 2**20


def main(options: argparse.Namespace) -> int:
    catalogue = OmegaConf.load(CONF / "tsplib_catalogue.yaml")
    if options.mirror is not None and ("{name}" not in options.mirror or "://" not in options.mirror):
        raise InputError(f"--mirror is {options.mirror!r}. Give an address such as https://HOST/tsplib/{{name}}.tsp")
    mirrors = [options.mirror] if options.mirror else list(catalogue.mirrors)
    fetch(Path(options.folder), dict(catalogue.digests), mirrors)
    return DONE


def fetch(folder: Path, digests: dict[str, str], mirrors: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, digest in digests.items():
        path = folder / f"{name}.tsp"
        if not path.exists():
            draft = path.with_name(f".{path.name}.draft")
            draft.write_text(_download(name, digest, mirrors), encoding="utf-8")
            draft.replace(path)
        elif content_digest(read_tsplib(path)) != digest:
            raise InputError(f"{path} does not hold TSPLIB's {name}. Move it away, and run this again.")
    print(f"{len(digests)} files are in {folder.absolute()}. Use them with tsplib_dir={folder}")


def _download(name: str, digest: str, mirrors: list[str]) -> str:
    """Moves a mirror that fails to the end of the list, so that a dead one costs one time-out, not eleven."""
    problems = []
    for mirror in list(mirrors):
        address = mirror.replace("{name}", name)
        try:
            with urllib.request.urlopen(address, timeout=_TIMEOUT_SECONDS) as response:
                text = read_stream(io.BufferedReader(io.BytesIO(response.read(_MOST_BYTES))))
            # Mirrors differ in spacing and line ends, so compare the coordinates, not the bytes.
            if content_digest(parse_tsplib(text)) == digest:
                return text
            problems.append(f"{address}: its coordinates are not TSPLIB's")
        except (OSError, ValueError, http.client.HTTPException) as error:
            problems.append(f"{address}: {error}")
        mirrors.append(mirrors.pop(mirrors.index(mirror)))
    raise SweepError(
        f"Cannot download {name}:\n  " + "\n  ".join(problems) + "\nTry again later, give another --mirror, "
        "or copy the files from a machine that has internet access."
    )
