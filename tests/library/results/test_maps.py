from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import flpbd
from flpbd.files.tables.coordinates import distances
from flpbd.results.figures import new_axes
from flpbd.results.map_layout import laid_out, shortened
from flpbd.results.maps import draw_maps
from tests.manual import ROOT


@pytest.mark.parametrize("middle", [(9, 52), (25, 70), (179.9, -17), (-70, -33), (0, 88.5)], ids=str)
def test_lengths_on_the_map_are_those_on_the_ground_by_its_scale(middle):
    sites = middle + np.random.default_rng(0).uniform(-1, 1, (12, 2))
    sites[:, 0] = (sites[:, 0] + 180) % 360 - 180
    layout = laid_out(sites[:4], sites[4:], list("ABCD"), "degrees")
    length, unit = layout.scale_text.split()
    on_map = distances(layout.facilities, layout.customers, on_globe=False) * float(length) / layout.scale_length
    assert (unit, on_map) == ("km", pytest.approx(distances(sites[:4], sites[4:], on_globe=True), rel=1e-3))


def test_north_is_up_and_east_is_right():
    layout = laid_out(np.array([[179.5, 10.0]]), np.array([[-179.5, 10.0], [179.5, 11.0]]), ["A"], "degrees")
    east, north = layout.customers - layout.facilities
    assert (east[0] > 50 * abs(east[1]), north[1] > 50 * abs(north[0])) == (True, True)


@pytest.mark.parametrize("spread", [[1, 1], [1, 0], [0, 0]], ids=["a plane", "a line", "a point"])
def test_every_name_is_clear_of_the_others_at_1000_customers(spread):
    rng, count = np.random.default_rng(1), 100 if all(spread) else 12
    facilities, customers = (rng.normal(size=(size, 2)) * spread for size in (count, 1000))
    names = [f"{'Distribution centre and workshop' if i % 9 == 0 else 'Depot'} {i}" for i in range(count)]
    homes = distances(facilities[:10], customers, on_globe=False).argmin(axis=0)
    with new_axes() as (figure, _):
        draw_maps(figure, laid_out(facilities, customers, names, None), {"Plan": flpbd.Plan(range(10), homes)})
        renderer, (axes,) = FigureCanvasAgg(figure).get_renderer(), figure.axes
        boxes = {text.get_text(): text.get_window_extent(renderer) for text in axes.texts}
    assert set(map(shortened, names)) < boxes.keys()
    assert len(set(map(shortened, names))) == count
    assert [(a, b) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])] == []
    assert all(axes.bbox.contains(*corner) for box in boxes.values() for corner in box.corners())


def test_today_stands_beside_the_plan_and_a_file_keeps_its_degrees(tmp_path):
    instance = flpbd.read_instance(ROOT / "examples/planner/lifts.xlsx", history={"to": "2024-01-10"})
    flpbd.write_instance(instance, tmp_path / "lifts.json")
    instance = flpbd.read_instance(tmp_path / "lifts.json")
    today = flpbd.read_plan(ROOT / "examples/planner/today.csv", instance)
    panels = flpbd.solve(instance, "fo", "heuristic", start=today, work_limit=0.01).plot().axes
    assert [panel.get_title("left").split()[0] for panel in panels] == ["Today,", "Plan"]
    assert all({"5 km", *instance.facility_ids} < {text.get_text() for text in panel.texts} for panel in panels)
