"""The study as one HTML page, with its figures and its mathematics inside it."""

import base64
import io
import math
import re
from pathlib import Path
from typing import Any

import jinja2
from latex2mathml.converter import convert
from markupsafe import Markup, escape

from ..errors import SymclaimsError
from ..symbolic import steps
from ..symbolic.document.derivation import contents_of
from ..symbolic.document.printers import LatexFormula
from ..symbolic.document.rendering import Prose, Typeset
from .contents import Figure, Study

_TALL = re.compile(r"\\(frac|int|sum|prod|binom|begin|middle)")


class _PlainNames(LatexFormula):
    """The converter copies text into the page as it is, so a declared name keeps only its letters and digits."""

    def _word(self, text: str) -> str:
        return r"\mathit{" + (re.sub(r"[\W_]+", "·", text) or "·") + "}"


def _with_plain_brackets(latex: str) -> str:
    """A browser stretches and pads every sized bracket, so only those around something tall stay sized."""
    pieces, opened = re.split(r"(\\left|\\right)(?![a-zA-Z])", latex), []
    for i, piece in enumerate(pieces):
        if piece == r"\left":
            opened.append(i)
        elif piece == r"\right" and opened:
            start = opened.pop()
            is_visible = pieces[start + 1][:1] != "." and pieces[i + 1][:1] != "."
            if is_visible and not _TALL.search("".join(pieces[start:i])):
                pieces[start] = pieces[i] = ""
    return "".join(pieces)


class Html(Typeset):
    """Mathematics as MathML, which browsers set without scripts or downloads."""

    printer = _PlainNames

    def _escape(self, text: str) -> str:
        return str(escape(text))

    def _inline(self, latex: str, displayed: bool = False) -> str:
        latex = re.sub(r"\\(log|exp)(?=[ \\])(?!\s*(\\left)?\()", r"\\\1\\,", _with_plain_brackets(latex))
        mathml = convert(latex.replace(r"\operatorname", r"\mathrm").replace("<", r"\lt ").replace(">", r"\gt "))
        mathml = mathml.replace("<mo><</mo>", "<mo>&lt;</mo>").replace(
            'fence="true"', 'fence="true" lspace="0" rspace="0"'
        )
        mathml = re.sub(
            r"<mi>(&#x00(?:3[9A]|0[4-7])[0-9A-F];)</mi>", r'<mi mathvariant="normal">\1</mi>', mathml
        )  # capital Greek, and letters in \mathrm
        return mathml.replace(
            ' xmlns="http://www.w3.org/1998/Math/MathML" display="inline"', ' displaystyle="true"' if displayed else ""
        )

    def _prose(self, parts: Prose) -> str:
        return f"<p>{super()._prose(parts)}</p>"

    def _display(self, equation: steps.Equation, stop: str) -> str:
        lines = self._rows(equation)
        lines[-1] = lines[-1][0], lines[-1][1] + stop
        cells = "".join(f"<span>{self._inline(side, True) if side else ''}</span>" for line in lines for side in line)
        number = self.number(equation)
        return f'<div class="equation" id="equation-{number}" tabindex="0"><div>{cells}</div><b>({number})</b></div>'

    def _reference(self, number: int) -> str:
        return f'<a href="#equation-{number}">({number})</a>'

    def document(self) -> str:
        return "\n".join(self._body(lambda text: f"<h3>{escape(text)}</h3>"))


def _cell(value: Any, places: int | None) -> str:
    if isinstance(value, str) or math.isnan(value):
        return value if isinstance(value, str) else ""
    return (f"{value:,.6g}" if places is None else f"{value:,.{places}f}").replace("-", "−")


def _image(figure: Figure) -> dict[str, str]:
    import matplotlib
    import matplotlib.figure

    canvas, buffer = matplotlib.figure.Figure((5.2, figure.height), layout="constrained"), io.BytesIO()
    try:
        figure.draw(ax=canvas.subplots())
    except SymclaimsError as error:
        return {"caption": f"{figure.caption} This figure could not be drawn. {error}"}
    with matplotlib.rc_context({"svg.hashsalt": "symclaims"}):
        canvas.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return {
        "caption": figure.caption,
        "source": "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode(),
    }


def render(study: Study) -> str:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    mathematics = Markup(Html(contents_of(study.fit.law.derivation())).document())
    return template.render(study=study, cell=_cell, image=_image, derivation=mathematics)
