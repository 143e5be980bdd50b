"""Where the exact methods spend their time, on four of the paper's large instances.

python -m benchmarks.profile --tsplib-dir DIR
"""

import argparse
import cProfile
import pstats
from pathlib import Path

import flpbd
from flpbd.solving.warm_up import warm_up

_SHOWN = 6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tsplib-dir", type=Path, required=True)
    folder = parser.parse_args().tsplib_dir
    warm_up()
    sources = [next(folder.glob(f"{name}.tsp*")) for name in ("kroA100", "kroB100", "kroC100", "rat99")]
    for policy in ("cd_co", "ro"):
        with cProfile.Profile() as profile:
            results = [flpbd.solve(flpbd.generate(20, 60, tsplib=source), policy) for source in sources]
        stats = pstats.Stats(profile).get_stats_profile()
        print(f"{results[0].algorithm}, {stats.total_tt:.1f} s.")
        for name, function in sorted(stats.func_profiles.items(), key=lambda item: -item[1].tottime)[:_SHOWN]:
            print(f"  {function.tottime / stats.total_tt:4.0%}  {name} in {Path(function.file_name).name}")


if __name__ == "__main__":
    main()
