import io

import numpy as np
import pandas as pd
import pytest

from flpbd import InputError, read_instance
from tests.library.files.saving import TABLES, content

FRAMES = {
    name.removesuffix(".csv"): pd.read_csv(io.StringIO(text), dtype={"id": str, "customer": str})
    for name, text in TABLES.items()
}
PAIRS = FRAMES["costs"].melt("facility", var_name="customer", value_name="cost")


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"facilities": FRAMES["facilities"].set_index("id"), "customers": FRAMES["customers"].id},
        {"facilities": FRAMES["facilities"].set_index("id").rename_axis(None).astype({"setup_cost": "float32"})},
        {"facilities": FRAMES["facilities"].convert_dtypes().set_axis([7, 3])},
        {"costs": PAIRS.sample(frac=1, random_state=0)},
        {"costs": PAIRS.set_index(["customer", "facility"]).cost},
        {"costs": PAIRS.pivot(index="customer", columns="facility")},
        {"costs": FRAMES["costs"].set_index("facility").rename_axis(None)},
        {"calls": FRAMES["calls"].astype("category")},
    ],
    ids=range(9),
)
def test_frames_give_what_their_files_give(read, change):
    instance = read_instance(FRAMES | change)
    assert (content(instance), instance.notices) == (content(read(TABLES)), ())


def test_numbered_sites_and_timestamps_with_a_zone():
    stamps = pd.to_datetime(["2025-05-05 23:30", "2025-05-05 00:10", "2025-05-06 00:00", "2025-05-08 00:00"])
    frames = {
        "facilities": pd.DataFrame({"id": [0, 1], "setup_cost": [1.125, 2], "capacity": 1}),
        "customers": pd.DataFrame({"id": [0, 1, 2]}),
        "costs": pd.DataFrame(np.arange(6).reshape(2, 3)),
        "calls": pd.DataFrame({"customer": [0, 1, 2, None]}, index=stamps.tz_localize("Europe/Berlin")),
    }
    instance = read_instance(frames, history={"quiet": "count", "to": pd.Timestamp("2025-05-07")})
    assert (instance.setup_cost.tolist(), instance.service_cost.tolist()) == ([1.125, 2], [[0, 1, 2], [3, 4, 5]])
    assert [scenario.calls for scenario in instance.scenarios] == [(1, 0), (2,), ()]


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (FRAMES["calls"], "path is a DataFrame. Give a path, or frames"),
        (FRAMES | {"calls": [1]}, "The frame calls: This is a list. Give a pandas DataFrame"),
        (FRAMES | {"calls": pd.DataFrame()}, "The frame calls: There are no rows"),
        ({"Depots": FRAMES["facilities"], "customers": FRAMES["customers"]}, "facilities: {sheet: Depots}"),
        (FRAMES | {"facilities": FRAMES["facilities"].assign(capacity=[1, None])}, "capacity on line 3 is blank"),
    ],
)
def test_faults(frames, cause):
    with pytest.raises(InputError, match=cause):
        read_instance(frames)
