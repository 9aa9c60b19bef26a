"""A LaTeX document that sets a paper's printed figures beside the recomputed ones."""

import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import symclaims as sc

NAMES = ("ruohonen1983", "wangui2015", "denuit1997", "sarabia2004", "walhin_paris1999")
_HERE = Path(__file__).parent
_KEY = (
    r"Upright figures are recomputed. Those in italics are the paper's, and are bold where the two differ by more than "
    r"the paper's rounding."
)


def leaves(item: Any) -> list[Any]:
    """The numbers in nested lists, dicts and arrays, in order."""
    if isinstance(item, dict):
        return leaves(list(item.values()))
    if isinstance(item, list | tuple) or np.ndim(item):
        return [
            leaf for part in (item if isinstance(item, list | tuple) else np.asarray(item)) for leaf in leaves(part)
        ]
    return [item]


def _number(value: float, digits: int) -> str:
    if value and not 1e-4 <= abs(value) < 1e8:
        mantissa, power = f"{value:.2e}".split("e")
        return rf"{mantissa}\times 10^{{{int(power)}}}"
    return np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")


class Paper:
    def __init__(self, name: str, title: str, introduction: str) -> None:
        self.path, self.title = _HERE / f"{name}.tex", title
        self.figures = json.loads((_HERE / "figures" / f"{name}.json").read_text(encoding="utf-8"))["items"]
        self.values: dict[str, Any] = {}
        self.blocks = [f"{introduction} {_KEY}"]
        self.laws: list[Any] = []

    def inputs(self, key: str, *names: str) -> Any:
        given = self.figures[key]["inputs"]
        return [given[name] for name in names] if len(names) > 1 else given[names[0]]

    def section(self, title: str, text: str = "") -> None:
        self.blocks.append(rf"\section{{{title}}} {text}")

    def table(
        self,
        key: str,
        caption: str,
        values: Any,
        columns: Iterable[Any] = (),
        rows: Sequence[Any] = (),
        digits: int = 7,
    ) -> None:
        """`key` names the paper's figures. With `rows`, the values are a grid."""
        self.values[key], figure, found = values, self.figures[key], leaves(values)
        printed = leaves(figure["printed"]) if "printed" in figure else []
        tolerances = np.broadcast_to(np.array(figure.get("tolerance") or 0, float), len(found))
        width, lines = len(found) // max(1, len(rows)), []
        for i, row in enumerate(rows or [""]):
            cells = range(i * width, (i + 1) * width)
            lines.append([str(row), *(f"${_number(found[j], digits)}$" for j in cells)])
            if len(printed) == len(found):
                fonts = [
                    "mathbf" if abs((printed[j] or found[j]) - found[j]) > tolerances[j] else "mathit" for j in cells
                ]
                shown = [
                    rf"$\{font}{{{_number(printed[j], 9)}}}$" if printed[j] is not None else ""
                    for font, j in zip(fonts, cells, strict=True)
                ]
                lines.append(["", *shown])
        header = [" & ".join(["", *map(str, columns)]) + r" \\ \hline\endhead"] if columns else []
        body = [
            rf"\begin{{longtable}}[l]{{l*{{{width}}}{{r}}}}",
            *header,
            *(" & ".join(line) + r" \\" + "*" * bool(line[0] and printed) for line in lines),  # keeps a pair together
        ]
        size = "scriptsize" if width > 7 else "footnotesize"
        where = rf"\paragraph{{{figure['where'].capitalize()}.}} {caption}\nopagebreak"
        self.blocks.append("\n".join([where, rf"{{\{size}", *body, r"\end{longtable}}"]))

    def latex(self) -> str:
        preamble = sc.laws.poisson.derivation().latex().partition(r"\title")[0]
        head = (
            rf"{preamble}\usepackage{{longtable}}"
            + f"\n\\title{{{self.title}}}\\author{{}}\\date{{}}\n"
            + r"\begin{document}\maketitle"
        )
        derived = [law.derivation().latex(fragment=True) for law in self.laws]
        return "\n\n".join([head, *self.blocks, r"\clearpage\appendix", *derived, r"\end{document}"]) + "\n"


def fitted(model: Any, portfolio: Any, classes: int | None = None) -> Any:
    """Expected policies with exactly 0, 1, ... claims."""
    return portfolio.policies * model.pmf(range(classes or len(portfolio.counts)))


def sample_moments(portfolio: Any, less: int) -> tuple[float, float]:
    """The mean, and the variance with the divisor n - less."""
    counts, mean = portfolio.counts, portfolio.claims / portfolio.policies
    return mean, math.fsum(counts * (np.arange(len(counts)) - mean) ** 2) / (portfolio.policies - less)
