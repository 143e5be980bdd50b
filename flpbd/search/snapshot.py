"""A search's tree and its sharing of work as named arrays, and back."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from flpbd.bounds.domain import Openings
from flpbd.bounds.node import Branch, Node, Proof
from flpbd.model.arrays import Arrays
from flpbd.search.sharing import Sharing
from flpbd.search.tree import Tree

_PLAIN = [field.name for field in fields(Node) if field.type in (float, int, bool) and field.name != "n_customers"]
# The most that one field of the nodes takes. Beyond it, the nodes that will be visited last get the first one's value.
_DUALS_BYTES = 2**25


def snapshot(tree: Tree, sharing: Sharing) -> Arrays:
    nodes = [tree.cover, *tree.nodes] if tree.cover else tree.nodes
    facts = {"closed": tree.closed, "count": tree.count, "has_cover": tree.cover is not None}
    facts |= {"elsewhere": tree.elsewhere}
    arrays = {"search": np.array(json.dumps(facts | {"sharing": asdict(sharing)}))}
    arrays |= {f"node.{name}": np.array([getattr(node, name) for node in nodes]) for name in (*_PLAIN, "packed_pairs")}
    arrays |= {f"node.{name}": np.array([getattr(node.openings, name) for node in nodes]) for name in Openings._fields}
    arrays |= _shared("node.branch", [node.branch for node in nodes])
    for name in ("duals", "column_duals"):
        arrays |= _shared(f"node.{name}", [getattr(node, name) for node in nodes], _DUALS_BYTES)
    for name in Proof._fields:
        arrays |= _shared(f"node.proof.{name}", [node.proof and getattr(node.proof, name) for node in nodes])
    return arrays


def restored(arrays: Arrays) -> tuple[Tree, Sharing]:
    facts, n = json.loads(arrays["search"].item()), len(arrays["plans.assignment"])
    plain = zip(*(arrays[f"node.{name}"].tolist() for name in _PLAIN), strict=True)
    must_open, may_open, fewest, most = (arrays[f"node.{name}"] for name in Openings._fields)
    openings = map(Openings, must_open, may_open, fewest.tolist(), most.tolist())
    nodes = [
        Node(pairs.copy(), n, opened, **dict(zip(_PLAIN, values, strict=True)))
        for pairs, opened, values in zip(arrays["node.packed_pairs"], openings, plain, strict=True)
    ]
    branches = _unshared(arrays, "node.branch", lambda row: Branch(*row.tolist()))
    proofs = zip(*(_unshared(arrays, f"node.proof.{name}") for name in Proof._fields), strict=True)
    duals = zip(_unshared(arrays, "node.duals"), _unshared(arrays, "node.column_duals"), strict=True)
    for node, branch, proof, both in zip(nodes, branches, proofs, duals, strict=True):
        node.branch, node.proof, (node.duals, node.column_duals) = (
            branch,
            None if proof[0] is None else Proof(*proof),
            both,
        )
    tree = Tree(nodes[facts["has_cover"] :], facts["closed"], facts["count"])
    tree.cover, tree.elsewhere = nodes[0] if facts["has_cover"] else None, facts.get("elsewhere", np.inf)
    return tree, Sharing(**facts["sharing"])


def _shared(name: str, values: Sequence[Any], most_bytes: float = np.inf) -> Arrays:
    """Each distinct value once, and each node's place among them, which is −1 for None."""
    places: dict[int, int] = {id(None): -1}
    distinct: list[Any] = []
    for value in values:
        if id(value) not in places and len(distinct) * getattr(value, "nbytes", 0) < most_bytes:
            places[id(value)] = len(distinct)
            distinct.append(value)
    return {name: np.array(distinct), f"{name}.place": np.array([places.get(id(value), 0) for value in values])}


def _unshared(arrays: Arrays, name: str, convert: Callable[[Any], Any] = np.copy) -> list[Any]:
    distinct = [*map(convert, arrays[name]), None]
    return [distinct[place] for place in arrays[f"{name}.place"].tolist()]
