from importlib import import_module

from .paper import NAMES

for name in NAMES:
    paper = import_module(f"derivations.{name}").build()
    paper.path.write_text(paper.latex(), encoding="utf-8")
    print(f"Wrote {paper.path.name}")
