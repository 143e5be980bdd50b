"""All that a folder holds: each result under the problem that it solved, or named as left out with the reason."""

import contextlib
import shutil
import tempfile
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from flpbd.notices import notice, some_names
from flpbd.results.words import counted
from runner.grid.misread_files import reviewed
from runner.store.atomic import patiently, sync
from runner.store.best_records import BestRecords
from runner.store.folder import SweepFolder
from runner.store.manifest import Manifest, read_manifest, write_manifest
from runner.store.older_runs import foreign_by_dataset, foreign_by_evaluator, run_of
from runner.store.published import Published
from runner.store.publishing import Publisher
from runner.store.record_file import line_of
from runner.store.zarr_files import DamagedError


@dataclass
class Results:
    folder: SweepFolder
    manifest: Manifest
    records: BestRecords
    restored: int = 0  # results that only the dataset still has
    scratch: "tempfile.TemporaryDirectory[str] | None" = None  # has their records, for as long as this command runs
    is_dataset_unsound: bool = False

    def remarks(self) -> list[str]:
        """Sentences that tell the user what is left out, restored or damaged."""
        lines = self.records.left_out.sentences()
        if self.restored:
            lines.append(
                f"records/ has lost {counted(self.restored, 'result')}, now taken from results.zarr. "
                "flpbd resume writes them back."
            )
        if self.is_dataset_unsound:
            lines.append(
                "results.zarr is damaged, or is another sweep's, so what only it holds is left out. "
                "flpbd resume moves it aside, and builds it again."
            )
        return lines

    @property
    def restored_file(self) -> Path:
        self.scratch = self.scratch or tempfile.TemporaryDirectory(prefix="flpbd-")
        return Path(self.scratch.name, "restored.log")

    def paths(self) -> list[Path]:
        return _record_files(self.folder) + ([self.restored_file] if self.restored else [])

    def for_manifest(self, manifest: Manifest) -> "Results":
        """The same results in the folder's next grid."""
        manifest = replace(manifest, older_runs=self.manifest.older_runs)
        if manifest.grid == self.manifest.grid:
            return replace(self, manifest=manifest)
        return replace(self, manifest=manifest, records=_index(self.folder, manifest, self.paths()))

    def freeze(self, run: str) -> Publisher:
        """Write the manifest and the dataset, and lose nothing that the old dataset had. This needs the lease."""
        folder = self.folder
        if self.restored:
            kept = folder.record_file(f"restored-{run}")
            shutil.copyfile(self.restored_file, draft := folder.scratch / "restored.draft")
            sync(draft)
            draft.replace(kept)
            sync(folder.records)
            notice(f"records/ had lost {counted(self.restored, 'result')}, now written back from results.zarr.")
            self.restored = 0
        if self.is_dataset_unsound:
            folder.dataset.rename(aside := folder.root / f"results-unread-{run}.zarr")
            self.is_dataset_unsound = False
            self.records.left_out.remarks += _stray_datasets([aside])
        publisher = Publisher(folder, self.manifest.config, self.records)
        if folder.manifest.exists():  # with no time in between, a dataset that does not fit the manifest is not ours
            publisher.publish(once_ready=lambda: write_manifest(folder, self.manifest))
        else:
            write_manifest(folder, self.manifest)
            publisher.publish()
        return publisher


def new_results(folder: SweepFolder, manifest: Manifest) -> Results:
    return Results(folder, manifest, BestRecords(manifest.grid))


def current_manifest(folder: SweepFolder) -> Manifest:
    """The folder's manifest, with a mark on each file that this version reads differently."""
    manifest = read_manifest(folder)
    return replace(manifest, grid=reviewed(manifest.grid))


def read_results(folder: SweepFolder, manifest: Manifest | None = None) -> Results:
    """Changes nothing in the folder. A caller that has its `current_manifest` already may pass that."""
    manifest = manifest or current_manifest(folder)
    results = new_results(folder, manifest)
    # The dataset is read first, or a running sweep could put results there that had no record yet.
    published, identity = None, _identity(folder)
    with contextlib.suppress(DamagedError):
        published = Published(folder, manifest.config, results.records.layout)
    if manifest.older_runs is None:
        published = _sort_out_older_runs(results, published)
    else:
        results.records = _index(folder, manifest, results.paths(), results.records)
    try:
        is_sound = published is not None and _restore(results, published)
    except DamagedError:
        is_sound = False
    results.is_dataset_unsound = not is_sound and identity is not None and identity == _identity(folder)
    return results


def _identity(folder: SweepFolder) -> int | None:
    """The inode of results.zarr, which changes when a driver puts a dataset of another shape in its place."""
    return folder.dataset.stat().st_ino if folder.dataset.is_dir() and any(folder.dataset.iterdir()) else None


def _record_files(folder: SweepFolder) -> list[Path]:
    """Not by `glob`, which takes a folder that it cannot read for an empty one."""
    with contextlib.suppress(FileNotFoundError):
        paths = patiently(lambda: sorted(folder.records.iterdir()))
        return [path for path in paths if path.suffix == ".log" and path.name[0] != "." and not path.is_dir()]
    return []


def _index(folder: SweepFolder, manifest: Manifest, paths: list[Path], empty: BestRecords | None = None) -> BestRecords:
    records, own = empty or BestRecords(manifest.grid), set(manifest.older_runs or ())
    records.read(paths, lambda path: run_of(path) in own)
    if others := sorted({path.name for path in folder.records.glob("[!.]*")} - {path.name for path in paths}):
        records.left_out.remarks.append(f"Left out: {some_names(others)} in records/, where only *.log is read.")
    records.left_out.remarks += _stray_datasets(sorted(folder.root.glob("results-unread-*.zarr")))
    return records


def _stray_datasets(paths: list[Path]) -> list[str]:
    return [
        f"Left out: {path.name}, a dataset that was damaged or another sweep's. Delete it if unwanted."
        for path in paths
    ]


def _sort_out_older_runs(results: Results, published: Published | None) -> Published | None:
    """Returns the dataset, unless an older release has already mixed another sweep's results into it."""
    folder, paths = results.folder, results.paths()
    own = set(map(run_of, paths))
    if published is not None:
        with contextlib.suppress(DamagedError):
            own -= foreign_by_dataset(folder, results.manifest.config.get("out", ""), paths, results.records, published)
    results.manifest = replace(results.manifest, older_runs=sorted(own))
    results.records = _index(folder, results.manifest, paths, results.records)
    if not (foreign := foreign_by_evaluator(results.records)):
        return published
    results.manifest = replace(results.manifest, older_runs=sorted(own - foreign))
    results.records = _index(folder, results.manifest, paths)
    return None


def _restore(results: Results, published: Published) -> bool:
    """Take the results that the records lack from the dataset. Returns whether all of them were sound."""
    lacking = published.lacking_in(results.records)
    if (first := next(lacking, None)) is not None:
        try:
            with results.restored_file.open("wb") as file:
                for record in chain([first], lacking):
                    file.write(line_of(record))
                    results.restored += 1
        finally:
            results.records.read([results.restored_file])
    return not published.unsound
