"""The ways in which people save a text file, and in which one gets damaged."""

import gzip

from hypothesis import strategies as st

from flpbd.files.instance_json import as_document

TABLES = {
    "facilities.csv": "id,setup_cost,capacity\nNorth,30,1\nZürich,40.5,2\n",
    "customers.csv": "id\nAnn\nBo\n007\n",
    "costs.csv": "facility,Ann,Bo,007\nNorth,4,9,7\nZürich,8,3,6\n",
    "calls.csv": "day,customer\nMon,007\nMon,Ann\nTue,\nWed,Bo\n",
}


@st.composite
def savers(draw):
    """A function from text to bytes."""
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]))
    line_end = draw(st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]))
    pack = draw(st.sampled_from([bytes, bytes, gzip.compress]))
    return lambda text: pack(text.replace("\n", line_end).encode(encoding))


@st.composite
def damaged(draw, text):
    start = draw(st.integers(0, len(text)))
    junk = st.sampled_from(["", "nan", "inf", "-", "1e999", '"', ",", ";", "\n", " ", "9" * 30, "é", "\0", "%", "."])
    return text[:start] + draw(junk) + text[start + draw(st.integers(0, 8)) :]


def content(instance):
    return as_document(instance) | {"name": None}


def offered_lines(message):
    """The lines that a message offers for a reading."""
    return [line.strip() for line in str(message).splitlines() if line.startswith("    ")]
