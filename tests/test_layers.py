import ast
import graphlib
import re
from pathlib import Path

import pbrl_jax

ROOT = Path(pbrl_jax.__file__).parent
LAYERS = [
    "core",
    "native",
    "bellman",
    "algorithm1",
    "agents",
    "filters",
    "scenarios",
    "engine",
    "compat",
    "stream",
    "simulation",
    "theory",
    "io",
    "recording",
    "plots",
    "cli",
]


def imports(node):
    """The dotted names that are imported when the code runs."""
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


EDGES = [
    (path.relative_to(ROOT).with_suffix("").parts, tuple(name.split(".")[1:]))
    for path in ROOT.rglob("*.py")
    for name in imports(ast.parse(path.read_text(encoding="utf-8")))
    if name.startswith("pbrl_jax.") and not path.relative_to(ROOT).parts[0].startswith("__")
]


def test_imports_go_down_the_layers():
    assert not [(own, other) for own, other in EDGES if other[0] in LAYERS[LAYERS.index(own[0]) + 1 :]]


def test_no_subpackages_import_each_other():
    graph = {}
    for own, other in ((own[:2], other[:2]) for own, other in EDGES):
        if own != other and all(len(part) == 2 and ROOT.joinpath(*part).is_dir() for part in (own, other)):
            graph.setdefault(own, set()).add(other)
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index(("io", "tables")) < order.index(("io", "signals"))


def test_the_generic_layers_know_no_method():
    families = {"auto", "classical", "learned", "robust"}
    generic = [(own, other) for own, other in EDGES if own[0] in ("engine", "stream", "simulation", "io", "recording")]
    known = {own for own, other in generic if other[0] == "filters" and other[1] in families}
    assert known == {("simulation", "oracle"), ("simulation", "paper")}  # these are about LMP
    asks = re.compile(r"isinstance\([\w.]+, (BlockFilter|Centred\w*|OracleLmp)\)|name_of\(\w+\) (== \"|in )")
    paths = [path for path in ROOT.rglob("*.py") if path.relative_to(ROOT).parts[0] != "compat"]
    assert not [path.name for path in paths if asks.search(path.read_text(encoding="utf-8"))]
