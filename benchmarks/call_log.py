"""How the time to read a call log grows with its rows: python -m benchmarks.call_log"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import verdict
from flpbd import read_instance
from flpbd.notices import notices_to

_CUSTOMERS, _CALLS_A_DAY = 1000, 140
# Ten times the rows may take "about" ten times as long.
_MOST_RATIO = 13


def tables(rows: int) -> dict[str, Any]:
    """A log with a ticket number and a timestamp to the second in each row, so that neither repeats."""
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(rows // _CALLS_A_DAY * 86_400, size=rows))
    sites = {name: rng.random((count, 2)) for name, count in (("facilities", 12), ("customers", _CUSTOMERS))}
    frames = {
        name: pd.DataFrame({"id": [f"{name[0]}{k}" for k in range(len(xy))], "x": xy[:, 0], "y": xy[:, 1]})
        for name, xy in sites.items()
    }
    calls = {
        "ticket": [f"T{k}" for k in range(rows)],
        "timestamp": pd.Timestamp("2015-01-01") + pd.to_timedelta(seconds, unit="s"),
        "customer": rng.choice(frames["customers"].id, size=rows),
    }
    return frames | {"facilities": frames["facilities"].assign(setup_cost=5, capacity=20), "calls": pd.DataFrame(calls)}


def saved(frames: dict[str, Any], folder: Path) -> dict[str, Any]:
    """What read_instance is given, for each way to keep the tables."""
    (folder / "csv").mkdir(parents=True)
    with pd.ExcelWriter(folder / "log.xlsx", engine="openpyxl") as workbook:
        for name, frame in frames.items():
            frame.to_csv(folder / "csv" / f"{name}.csv", index=False, date_format="%d/%m/%Y %H:%M:%S")
            frame.to_excel(workbook, sheet_name=name, index=False)
    return {"CSV": folder / "csv", "workbook": folder / "log.xlsx", "frames": frames}


def seconds_to_read(where: Any) -> float:
    start = time.process_time()
    with notices_to(lambda _: None):
        read_instance(where)
    return time.process_time() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000, help="of the usual log (default: 50,000)")
    parser.add_argument("--rounds", type=int, default=3)
    options, is_met = parser.parse_args(), True
    with tempfile.TemporaryDirectory() as folder:
        usual, long = (saved(tables(rows), Path(folder, str(rows))) for rows in (options.rows, 10 * options.rows))
        for kind in usual:
            rounds = [(seconds_to_read(usual[kind]), seconds_to_read(long[kind])) for _ in range(options.rounds)]
            short, tenfold = map(statistics.median, zip(*rounds, strict=True))
            is_met &= tenfold / short <= _MOST_RATIO
            print(f"{kind}: {short:.2f} s, and {tenfold:.2f} s for ten times the rows. Ratio {tenfold / short:.1f}.")
    print(f"The target, a ratio of at most {_MOST_RATIO}, is {verdict(is_met)}.")
    return int(not is_met)


if __name__ == "__main__":
    raise SystemExit(main())
