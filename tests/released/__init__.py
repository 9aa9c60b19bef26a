"""What commit b7156ac released, pinned: its files, its pickles, its generated modules and its public interface.

`write_fixtures` wrote the fixtures with that commit. Nothing here names a module of symclaims that the manual does not.
"""

import json
from pathlib import Path
from typing import Any

FIXTURES = Path(__file__).parent / "fixtures"


def recorded(name: str) -> Any:
    """What the release gave, from the fixtures' `expected` folder."""
    return json.loads((FIXTURES / "expected" / f"{name}.json").read_text(encoding="utf-8"))
