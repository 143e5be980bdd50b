"""The search: one tree of plain nodes. Begin with `search.py`."""
