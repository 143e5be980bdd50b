"""Rows of cells, from a pandas frame."""

from typing import Any

from flpbd.errors import InputError
from flpbd.files.sheets.sheet import Sheet, check_cells
from flpbd.files.sheets.values import cell_text

INDEX = "index"


def frame_sheet(frame: Any) -> Sheet:
    """The rows are numbered as in a CSV file of the frame. Its index is a column too, unless it only numbers them."""
    import pandas as pd  # slow to import, unless the caller has done so

    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"This is a {type(frame).__name__}. Give a pandas DataFrame.")
    check_cells(frame.size)
    # Above a pivot table's ids may stand the name of its values.
    headings = frame.columns.get_level_values(-1)
    columns = [(heading, frame.iloc[:, place]) for place, heading in enumerate(headings)]
    is_matrix_of_numbered_sites = pd.api.types.is_integer_dtype(headings)
    for level, name in reversed(list(enumerate(frame.index.names))):
        labels = frame.index.get_level_values(level)
        is_row_number = name is None and pd.api.types.is_integer_dtype(labels) and not is_matrix_of_numbered_sites
        if not is_row_number and name not in list(headings):
            columns.insert(0, (INDEX if name is None else name, labels.to_series()))
    texts = [[cell_text(heading), *_texts(column)] for heading, column in columns]
    rows = [(line, list(cells)) for line, cells in enumerate(zip(*texts, strict=True), start=1) if any(cells)]
    return Sheet({"": lambda: iter(rows)})


def _texts(column: Any) -> list[str]:
    # As a Python float, a float32 of 0.1 would be 0.10000000149.
    values = column.to_numpy() if column.dtype == "float32" else column.tolist()
    return ["" if is_blank else cell_text(value) for value, is_blank in zip(values, column.isna(), strict=True)]
