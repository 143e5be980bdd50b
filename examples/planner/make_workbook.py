"""Makes lifts.xlsx, with the depots, buildings and call log of a lift repair service, and today.csv beside it.

All of it is simulated. Run it with `python examples/planner/make_workbook.py [FILE]`. It needs openpyxl, and always
gives the same cells.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

FIRST_DAY, DAYS, BUILDINGS = datetime(2024, 1, 1), 731, 150
# Each district has a depot that could be rented, so many kilometres east and north of the centre.
DISTRICTS = {
    "Centre": (0, 0),
    "Old Town": (-2, 2),
    "Harbour": (-9, -3),
    "Station": (3, -2),
    "University": (6, 4),
    "North Park": (0, 9),
    "Airport": (14, -7),
    "Riverside": (-6, 6),
    "Hillside": (11, 10),
    "South Gate": (1, -10),
    "West End": (-14, 3),
    "Ring Road": (8, -5),
}
# Each kind's share of the buildings, and the range of its chance to call on a usual day.
KINDS = {
    "Flats": (0.55, 0.02, 0.06),
    "Offices": (0.3, 0.05, 0.1),
    "Hotel": (0.1, 0.07, 0.12),
    "Clinic": (0.05, 0.1, 0.12),
}
# Today each building goes to the nearest of these.
OPEN_TODAY = ("Centre", "Harbour", "North Park", "Airport", "Hillside")
FAULTS = ("Doors", "Stuck between floors", "Noise", "Power", "Alarm")
BY_WEEKDAY = (1.35, 1.1, 1.05, 1.05, 1.1, 0.6, 0.45)
# A storm multiplies the calls. It is likelier in winter, and often lasts a second day.
STORM_FACTOR, STORM_IN_SUMMER, STORM_IN_WINTER, STORM_GOES_ON = 2.8, 0.01, 0.05, 0.35
CALLS_AGAIN = 0.07

Rows = list[list[Any]]


def degrees(east: float, north: float) -> list[float]:
    return [round(52.0 + north / 111.2, 5), round(9.0 + east / 68.5, 5)]


def nearest_today(latitude: float, longitude: float) -> str:
    east, north = 68.5 * (longitude - 9.0), 111.2 * (latitude - 52.0)
    return min(OPEN_TODAY, key=lambda name: np.hypot(east - DISTRICTS[name][0], north - DISTRICTS[name][1]))


def depots(rng: np.random.Generator) -> Rows:
    rows = []
    for name, (east, north) in DISTRICTS.items():
        capacity = int(rng.integers(5, 10))
        rent = 50 * round((900 + 260 * capacity) * (1.3 - np.hypot(east, north) / 40) * rng.uniform(0.9, 1.1) / 50)
        status, note = ("existing", "Lease runs until 2029") if name == "Centre" else ("candidate", None)
        rows.append([name, status, rent, capacity, 160, 7.5, *degrees(east, north), note])
    return rows


def buildings(rng: np.random.Generator) -> tuple[Rows, np.ndarray]:
    rows, chances = [], []
    for number in range(1, BUILDINGS + 1):
        district = list(DISTRICTS)[rng.integers(len(DISTRICTS))]
        kind = list(KINDS)[rng.choice(len(KINDS), p=[share for share, _, _ in KINDS.values()])]
        rows.append([f"B{number:03}", kind, district, *degrees(*rng.normal(DISTRICTS[district], 2.0).tolist())])
        chances.append(rng.uniform(*KINDS[kind][1:]))
    return rows, np.array(chances)


def calls(rng: np.random.Generator, ids: list[str], chances: np.ndarray) -> Rows:
    log, is_storm = [], False
    for day in (FIRST_DAY + timedelta(days=offset) for offset in range(DAYS)):
        onset = STORM_IN_WINTER if day.month in (11, 12, 1, 2) else STORM_IN_SUMMER
        is_storm = rng.random() < (STORM_GOES_ON if is_storm else onset)
        factor = BY_WEEKDAY[day.weekday()] * (STORM_FACTOR if is_storm else 1)
        for building in np.flatnonzero(rng.random(BUILDINGS) < factor * chances):
            for _ in range(rng.geometric(1 - CALLS_AGAIN)):
                minutes = int(rng.triangular(5 * 60, 9 * 60, 23 * 60))
                fault = "Power" if is_storm and rng.random() < 0.6 else FAULTS[rng.integers(len(FAULTS))]
                log.append((day + timedelta(minutes=minutes), ids[building], fault))
    return [[f"T{number:05}", *call] for number, call in enumerate(sorted(log), start=1)]


def add_sheet(book: Workbook, name: str, formats: dict[str, str], rows: Rows) -> None:
    """`formats` has each heading, with the number format of its column."""
    sheet = book.create_sheet(name)
    for row in [list(formats), *rows]:
        sheet.append(row)
    for (heading, number_format), (top, *cells) in zip(formats.items(), sheet.iter_cols(), strict=True):
        top.font = Font(bold=True)
        sheet.column_dimensions[get_column_letter(top.column or 1)].width = max(len(heading) + 3, 18)
        for cell in cells if number_format else ():
            cell.number_format = number_format
    sheet.freeze_panes = "B2"


def main(path: Path) -> None:
    rng, book, euros, place = np.random.default_rng(0), Workbook(), '#,##0.00 "€"', {"Latitude": "", "Longitude": ""}
    book.remove(book.worksheets[0])
    book.properties.creator = "flpbd"
    prices = {"Rent per month": euros, "Capacity per day": "", "Outsourcing cost per call": euros, "Cost per km": euros}
    add_sheet(book, "Facilities", {"Depot": "", "Status": "", **prices, **place, "Notes": ""}, depots(rng))
    rows, chances = buildings(rng)
    add_sheet(book, "Customers", {"ID": "", "Kind": "", "District": "", **place}, rows)
    log = calls(rng, [row[0] for row in rows], chances)
    add_sheet(book, "Calls", {"Ticket": "", "Opened": "dd/mm/yyyy hh:mm", "Building": "", "Fault": ""}, log)
    book.save(path)
    homes = (f"{row[0]},{nearest_today(*row[-2:])}\n" for row in rows)
    path.with_name("today.csv").write_text("".join(["customer,facility\n", *homes]))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("lifts.xlsx"))
