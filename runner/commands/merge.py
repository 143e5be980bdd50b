"""flpbd merge"""

import argparse

from flpbd.model.result import Status
from runner import summary
from runner.errors import DONE
from runner.grid.union import show_value
from runner.store.folder import SweepFolder
from runner.store.merging import merge_folders


def main(options: argparse.Namespace) -> int:
    out = SweepFolder.at(options.out)
    records = merge_folders(list(map(SweepFolder.existing, options.folders)), out)
    counts, swept = records.counts(cells := records.layout.places()), records.grid.swept
    lines = [summary.count_line(counts)]
    lines += [f"Dimension: {key}={','.join(show_value(key, v) for v in values)}" for key, values in swept.items()]
    lines += summary.refutation_lines(records) if records.refuted else []
    lines += summary.origin_lines(cells, records) + summary.version_lines(out, records) + records.left_out.sentences()
    if counts[Status.PENDING]:
        lines.append(f"No source has solved the pending cells. Solve them with: {summary.command('resume', out)}")
    print("\n".join([*lines, f"Results: {out.dataset}"]))
    return DONE
