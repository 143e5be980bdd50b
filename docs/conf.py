"""Sphinx's settings for the manual's site. `scripts/docs` builds it.

The pages are plain Markdown, as GitHub shows it. So the navigation comes from the links in index.md, and formulas are
turned into MathML here, which a browser typesets with no script and no network.
"""

import html
import re
from importlib.metadata import version as version_of
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

project = "flpbd"
release = version_of(project)
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
highlight_language = "none"
smartquotes = False  # they would turn the dashes of a flag into one

html_theme = "furo"
html_title = f"flpbd {release}"
html_math_renderer = "mathml"
html_static_path = ["theme"]
html_css_files = ["manual.css"]
html_show_search_summary = False  # it would fetch each page, which a browser refuses for a file
html_show_copyright = html_copy_source = html_use_index = False


def _add_navigation(_app: Any, page: str, source: list[str]) -> None:
    """Each section of index.md becomes a part of the sidebar, with the pages that begin the rows of its table."""
    if page == "index":
        for title, body in re.findall(r"^## ([^\n]*)\n(.*?)(?=^## |\Z)", source[0], re.M | re.S):
            pages = "\n".join(re.findall(r"^\| \[[^]]*\]\((\w+)\.md\)", body, re.M))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}\n```\n"


def _typeset(writer: Any, formula: Any) -> None:
    is_block = isinstance(formula, nodes.math_block)
    markup = convert(formula.astext(), display="block" if is_block else "inline")
    if unknown := re.search(r"\\[a-zA-Z]+", html.unescape(markup)):
        raise ValueError(f"{formula.source}: {unknown[0]} cannot be typeset, in {formula.astext()}")
    writer.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("source-read", _add_navigation)
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
