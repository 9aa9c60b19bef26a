"""A short LaTeX paper that recomputes a published one, and marks where the two differ."""

import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import symclaims as sc
from symclaims.data.files.typeset import Typeset

NAMES = ("ruohonen1983", "wangui2015", "denuit1997", "sarabia2004", "walhin_paris1999")
RULE: list[str] = []  # among a table's rows, a line between two groups
_HERE = Path(__file__).parent
_DAGGER = r"\rlap{$^\dagger$}"
_KEY = r"In the tables, $\dagger$ marks a figure from which the printed one differs by more than its rounding."


def leaves(item: Any) -> list[Any]:
    """The numbers in nested lists, dicts and arrays, in order."""
    if isinstance(item, dict):
        return leaves(list(item.values()))
    if isinstance(item, list | tuple) or np.ndim(item):
        return [
            leaf for part in (item if isinstance(item, list | tuple) else np.asarray(item)) for leaf in leaves(part)
        ]
    return [item]


def number(value: float, spec: str) -> str:
    """The value as mathematics."""
    mantissa, _, power = format(value, spec).partition("e")
    return rf"${mantissa} \times 10^{{{int(power)}}}$" if power else f"${mantissa.rstrip('.')}$"


def numbers(values: Any, spec: str) -> list[str]:
    return [number(value, spec) for value in leaves(values)]


def tabular(header: Sequence[Any], rows: Iterable[Sequence[Any]], groups: Sequence[tuple[str, int]] = ()) -> str:
    """Cells are LaTeX. `groups` are titles over the last columns, each with the number of columns that it spans."""
    lines = [rf"\begin{{tabular}}{{l*{{{len(header) - 1}}}{{r}}}}", r"\toprule"]
    if groups:
        start = len(header) - sum(span for _, span in groups)
        titles = [rf"\multicolumn{{{span}}}{{c}}{{{title}}}" for title, span in groups]
        lines.append(" & ".join([""] * start + titles) + r" \\")
        for _, span in groups:
            lines.append(rf"\cmidrule(lr){{{start + 1}-{start + span}}}")
            start += span
    lines += [" & ".join(map(str, header)) + r" \\", r"\midrule"]
    lines += [" & ".join(map(str, row)) + r" \\" if row else r"\midrule" for row in rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


class Paper:
    """`figures` are the published paper's, by key. Each is recomputed into `values`, whether it is shown or not."""

    def __init__(self, name: str, title: str, law: Any) -> None:
        self.path, self.title, self.law = _HERE / f"{name}.tex", title, law
        stored = json.loads((_HERE / "figures" / f"{name}.json").read_text(encoding="utf-8"))
        self.source, self.figures = stored["source"], stored["items"]
        self.values: dict[str, Any] = {}
        self.abstract = ""
        self.blocks: list[str] = []

    def inputs(self, key: str, *names: str) -> Any:
        given = self.figures[key]["inputs"]
        return [given[name] for name in names] if len(names) > 1 else given[names[0]]

    def record(self, key: str, values: Any) -> Any:
        """Keep the recomputed values of a published figure, and return them."""
        self.values[key] = values
        return values

    def shown(self, key: str, spec: str) -> list[str]:
        """The recomputed values, with a dagger where the print differs."""
        found, figure = leaves(self.values[key]), self.figures[key]
        printed = leaves(figure["printed"]) if "printed" in figure else [None] * len(found)
        tolerances = np.broadcast_to(np.array(figure.get("tolerance") or 0, float), len(found))
        return [
            number(value, spec) + (_DAGGER if other is not None and abs(other - value) > tolerance else "")
            for value, other, tolerance in zip(found, printed, tolerances, strict=True)
        ]

    def printed(self, key: str, spec: str) -> list[str]:
        return numbers(self.figures[key]["printed"], spec)

    def grid(self, key: str, spec: str, years: Iterable[float]) -> list[list[str]]:
        """Those years' rows of a recorded premium table."""
        cells = pd.DataFrame(np.reshape(self.shown(key, spec), self.values[key].shape), self.values[key].index)
        return [[f"{year:g}", *cells.loc[year]] for year in years]

    def section(self, title: str) -> None:
        self.blocks.append(rf"\section{{{title}}}")

    def text(self, words: str) -> None:
        self.blocks.append(" ".join(words.split()))

    def table(self, label: str, caption: str, body: str | pd.DataFrame) -> None:
        """A float, so that its caption stays with it. A frame is set as `write_table` sets it."""
        body = body if isinstance(body, str) else Typeset(body).latex().rstrip()
        head = rf"\begin{{table}}[!htbp]\centering\small\caption{{{caption}}}\label{{{label}}}\smallskip"
        self.blocks.append("\n".join([head, body, r"\end{table}"]))

    def stacked(self, label: str, caption: str, keys: dict[str, str], spec: str, years: Sequence[float]) -> None:
        """Recorded premium tables one under another, each under its title."""
        rows = []
        for title, key in keys.items():
            grid = self.grid(key, spec, years)
            rows += [RULE, *([title if not i else "", *row] for i, row in enumerate(grid))]
        claims = list(self.values[key].columns)
        self.table(label, caption, tabular(["", "$t$", *claims], rows[1:], [("claims $k$", len(claims))]))

    def latex(self) -> str:
        preamble = sc.laws.poisson.derivation().latex().partition(r"\title")[0]
        head = [
            rf"{preamble}\usepackage{{booktabs}}",
            r"\makeatletter\setlength{\@fptop}{0pt}\setlength{\@fpsep}{2em}\makeatother",
            rf"\title{{{self.title}\thanks{{{self.source}}}}}\author{{}}\date{{}}",
            r"\begin{document}\maketitle",
            rf"\begin{{abstract}}\noindent {' '.join(self.abstract.split())} {_KEY}\end{{abstract}}",
        ]
        appendix = [r"\clearpage\appendix", self.law.derivation().latex(fragment=True)]
        return "\n\n".join(["\n".join(head), *self.blocks, *appendix, r"\end{document}"]) + "\n"


def fitted(model: Any, portfolio: Any, classes: int | None = None) -> Any:
    """Expected policies with exactly 0, 1, ... claims."""
    return portfolio.policies * model.pmf(range(classes or len(portfolio.counts)))


def sample_moments(portfolio: Any, less: int) -> tuple[float, float]:
    """The mean, and the variance with the divisor n - less."""
    counts, mean = portfolio.counts, portfolio.claims / portfolio.policies
    return mean, math.fsum(counts * (np.arange(len(counts)) - mean) ** 2) / (portfolio.policies - less)
