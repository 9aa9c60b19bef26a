"""The package keeps its layers, has no import cycle, and no module reaches into another's private names."""

import ast
import graphlib
import importlib.util
import sys
from functools import cache

import pytest

from tests.support.shared import ROOT

LAYERS = [
    {"errors", "text", "progress", "doubts", "files", "records", "compat"},
    *({name} for name in "symbolic numeric codegen moments distributions goncharov laws data fitting".split()),
    {"pricing"},
    {"report"},
    {"public"},
    {"runtime"},
    {"__init__"},
    {"cli"},
    {"__main__"},
]
MOST_FILES = 14
THIRD_PARTY = {"_meta", "_getframe", "_print", "_mpf_", "_to_mpmath", "_from_mpmath", "_mp", "_fp", "_replace"}
THIRD_PARTY |= {"_cdf", "_moment_generating_function"}  # of the distributions in sympy.stats

PACKAGE = ROOT / "symclaims"
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


@cache
def nodes(module):
    return list(ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))))


def imports(module):
    """Each (module, name) that it imports from the package: at its top, inside a function, or only for types."""
    package = module if MODULES[module].name == "__init__.py" else module.rpartition(".")[0]
    for node in nodes(module):
        if isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                if f"{source}.{alias.name}" in MODULES:
                    yield f"{source}.{alias.name}", ""
                elif source in MODULES:
                    yield source, alias.name
        elif isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names if alias.name in MODULES)


def layer(module):
    top = (module.split(".") + ["__init__"])[1]
    return next(i for i, names in enumerate(LAYERS) if top in names)


def test_no_module_imports_from_a_higher_layer():
    upward = [(module, source) for module in MODULES for source, _ in imports(module) if layer(source) > layer(module)]
    assert upward == []


def test_there_is_no_import_cycle():
    graph = {module: {source for source, _ in imports(module)} for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def is_private(name):
    return name.startswith("_") and not name.endswith("_")


def defined_names(module):
    for node in nodes(module):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr


def foreign_attributes(module):
    for node in nodes(module):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()"):
            yield node.attr
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
            yield getattr(node.args[1], "value", "") if isinstance(node.args[1], ast.Constant) else ""


def test_no_module_uses_the_private_names_of_another():
    uses = []
    for module in MODULES:
        allowed = set(defined_names(module)) | THIRD_PARTY
        uses += [(module, name) for name in foreign_attributes(module) if is_private(name) and name not in allowed]
        uses += [(module, name) for _, name in imports(module) if is_private(name)]
    assert uses == []


@pytest.mark.parametrize("top", ["symclaims", "tests"])
def test_no_folder_is_crowded(top):
    folders = {path.parent for path in (ROOT / top).rglob("*.py") if "fixtures" not in path.parts}
    sizes = {folder: sum(path.is_file() for path in folder.iterdir()) for folder in folders if folder.name != "cli"}
    assert {folder: size for folder, size in sizes.items() if size > MOST_FILES} == {}


def test_the_tests_mirror_the_package():
    def folders(top):
        return {path.parent.relative_to(top) for path in top.rglob("*.py")}

    own = {"benchmarks", "released", "support", "sweeps"}
    tested = {folder for folder in folders(ROOT / "tests") if not own & set(folder.parts)}
    assert tested <= folders(PACKAGE)
    assert {folder.parts[:1] for folder in folders(PACKAGE)} == {folder.parts[:1] for folder in tested}


def test_an_old_path_never_hides_a_module():
    hidden = [name for name in MODULES if name in sys.modules and "__file__" not in vars(sys.modules[name])]
    assert "symclaims.numeric.nodes" in sys.modules and hidden == []
