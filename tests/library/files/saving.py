"""The ways in which people save a text file, and in which one gets damaged."""

import gzip

from hypothesis import strategies as st

from flpbd.files.instance_json import as_document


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
