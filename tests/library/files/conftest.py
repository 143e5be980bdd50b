import shutil

import pytest

from flpbd import read_instance
from tests.library.files.saving import TABLES


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Saves files as a folder, and reads that."""
    folder = tmp_path_factory.mktemp("tables") / "depots"

    def saved_and_read(tables, **options):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for name, data in tables.items():
            if data is not None:
                (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return read_instance(folder, **options)

    return saved_and_read


@pytest.fixture
def history(read):
    """Reads the usual tables with these lines for their calls, and with these settings of history."""

    def read_log(*lines, reading=None, **settings):
        tables = TABLES | {"calls.csv": "\n".join(lines) + "\n", "reading.yaml": reading}
        return read(tables, history={name.rstrip("_"): value for name, value in settings.items()})

    return read_log
