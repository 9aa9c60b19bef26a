"""Reference figures, and the data that may not be committed and is read from beside the checkout."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"


def path(name):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is under its own licence and is not in ../shared/data")
    return DATA / name


def load_json(name):
    return json.loads(path(name).read_text(encoding="utf-8"))


def carried(name):
    """Figures that are part of the project: the papers' own, and reference values."""
    folder = ROOT / ("derivations/figures" if name[-4:].isdigit() else "tests/support")
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))["items"]
