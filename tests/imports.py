"""Who imports whom, read from the source: inside functions and under TYPE_CHECKING too."""

import ast
from pathlib import Path

ROOT = Path(__file__).parent.parent


def sources(package):
    """The text of each module, by its dotted name."""
    paths = sorted((ROOT / package).rglob("*.py"))
    return {".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text() for path in paths}


def imports(package):
    """Pairs of a module and a dotted name that it imports."""
    for module, text in sources(package).items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


def upward_imports(package, layers):
    """`layers` go from the top down. A part may import itself and lower layers, but not its neighbours."""
    depths = {f"{package}.{part}.": depth for depth, layer in enumerate(layers) for part in layer.split()}

    def part_of(name):
        parts = [part for part in depths if f"{name}.".startswith(part)]
        assert parts, f"{name} is in no layer"
        return max(parts, key=len)

    inside = [(module, name) for module, name in imports(package) if name.startswith(f"{package}.")]
    pairs = [(module, name, part_of(module), part_of(name)) for module, name in inside]
    return [(module, name) for module, name, one, other in pairs if one != other and depths[other] <= depths[one]]
