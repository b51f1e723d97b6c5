"""Imports point down the table of docs/architecture.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_imports_point_down():
    layers = re.findall(
        r"^\| `(\w+)/` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE
    )
    assert set(layers) == {path.parent.name for path in ROOT.glob("msfv_petsc/*/__init__.py")}
    for height, layer in enumerate(layers):
        above = set(layers[:height]) | ({"multiscale", "fine"} if layer == "inversion" else set())
        for path in (ROOT / "msfv_petsc" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("msfv_petsc."):
                    assert node.module.split(".")[1] not in above, f"{path} imports {node.module}"
