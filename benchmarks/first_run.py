"""The demo's elapsed time with an empty cache, and with a full one.

python -m benchmarks.first_run [--against OTHER/bin/flpbd]
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from benchmarks.measuring import FLPBD, measure, verdict

_TARGET = 0.6  # against flpbd 0.2.0, on two cores


def cold_and_warm(program: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        demo = ["env", "-u", "NUMBA_CACHE_DIR", f"XDG_CACHE_HOME={scratch}/cache", program, "run", "--report"]
        cold, warm = (measure(*demo, f"out={out}", cwd=Path(scratch)).seconds for out in ("cold", "warm"))
    return cold, warm


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--against", type=Path, help="the flpbd command of another release, to run in turns with it")
    options = parser.parse_args()
    programs = [FLPBD, *([str(options.against.absolute())] if options.against else [])]
    times: dict[str, list[tuple[float, float]]] = {program: [] for program in programs}
    for turn in range(options.repeats):
        for program in programs[:: (-1) ** turn]:
            times[program].append(cold_and_warm(program))
    for program, rounds in times.items():
        cold, warm = map(statistics.median, zip(*rounds, strict=True))
        print(f"{program}, median of {options.repeats}: {cold:.1f} s with an empty cache, {warm:.1f} s with a full one")
    if options.against:
        ratios = [ours[0] / theirs[0] for ours, theirs in zip(*times.values(), strict=True)]
        ratio = statistics.median(ratios)
        print(f"With an empty cache the ratio is {ratio:.2f}, from {min(ratios):.2f} to {max(ratios):.2f}.")
        print(f"Target {_TARGET}: {verdict(ratio <= _TARGET)}")


if __name__ == "__main__":
    main()
