"""YAML 1.1 reads 12:00:00 as 43200, 0123 as 83 and no as false. A value should mean what it does in an override."""

import json
import re
from collections.abc import Iterator

import yaml

from flpbd.errors import InputError
from runner.config.overrides import TEXT_KEYS

_TEXT_NAMES = {key.rpartition(".")[2] for key in TEXT_KEYS} | {"source", "host", "interface", "size"}
_SEXAGESIMAL = re.compile(r"[-+]?[0-9][0-9_]*(:[0-5]?[0-9])+(\.[0-9_]*)?")
_WITH_LEADING_ZERO = re.compile(r"([-+]?)0+([0-9]+)")
_HIDDEN_DIRECTIVE = re.compile(r"[ \t]*#SBATCH\b.*")
_NULLS = ("", "~", "null", "Null", "NULL")


def as_written(text: str, is_code: bool) -> str:
    """The file with each such value respelt, on the same lines. The arguments of code may have any name."""
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError):
        return text  # Hydra will say what is wrong
    scalars = {node.start_mark.index: (name, node) for name, node in _plain_scalars(root, "", set())}
    for _, (name, node) in sorted(scalars.items(), reverse=True, key=lambda item: item[0]):
        end, value = node.end_mark.index, node.value
        if not value and (directive := _HIDDEN_DIRECTIVE.match(text, end)):
            raise InputError(f"YAML takes {directive[0].strip()} for a comment. Put it in quotes.")
        if (name in _TEXT_NAMES and not is_code and value not in _NULLS) or _SEXAGESIMAL.fullmatch(value):
            respelt = json.dumps(value, ensure_ascii=False)
        elif number := _WITH_LEADING_ZERO.fullmatch(value):
            respelt = number[1] + number[2]
        else:
            continue
        if text[end - len(value) : end] == value:  # and so not folded over several lines
            text = text[: end - len(value)] + respelt + text[end:]
    return text


def _plain_scalars(node: yaml.Node | None, name: str, seen: set[int]) -> Iterator[tuple[str, yaml.ScalarNode]]:
    """Each unquoted value, with the name of its setting."""
    if isinstance(node, yaml.ScalarNode) and not node.style:
        yield name, node
    elif isinstance(node, yaml.CollectionNode) and id(node) not in seen:
        seen.add(id(node))
        for item in node.value:
            key, value = item if isinstance(node, yaml.MappingNode) else (None, item)
            yield from _plain_scalars(value, name if key is None else str(key.value).rpartition(".")[2], seen)
