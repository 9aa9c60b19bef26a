"""Every example in the README and the manual runs, and prints what the page shows.

A page's blocks run in order, in one folder. A toml or csv block is written to the file that the line before it names.
A text block must be found, line by line, in the output of the block before it; "..." stands for lines left out.
"""

import json
import re
import shlex

import matplotlib.pyplot as plt
import pytest

from symclaims.cli.app import main
from tests.support.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)\n```", re.DOTALL)


def command(line):
    with pytest.raises(SystemExit) as exit_:
        main(shlex.split(line, comments=True)[1:])
    assert exit_.value.code == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names, text = {}, page.read_text(encoding="utf-8")
    blocks = BLOCK.findall(text)
    assert 2 * len(blocks) == text.count("```")
    everything = ""
    for before, kind, body in blocks:
        everything += (output := capsys.readouterr().out)
        printed = [line.split() for line in output.splitlines()]
        if kind == "python":
            exec(compile(body, str(page), "exec"), names)
        elif kind == "sh":
            for line in re.findall(r"(?:^|bin/)(symclaims .*)", body.replace("\\\n", ""), re.MULTILINE):
                command(line)
        elif kind == "text":
            assert [line for line in body.splitlines() if line not in ("", "...") and line.split() not in printed] == []
        else:
            (tmp_path / re.findall(rf"`(\w+\.{kind})`", before)[-1]).write_text(body + "\n", encoding="utf-8")
    plt.close("all")
    everything += capsys.readouterr().out
    assert all(formula in everything for formula in re.findall(r"\$\$.*?\$\$", text, re.DOTALL))


@pytest.mark.parametrize(("name", "result"), [("researcher", "study.tex"), ("actuary", "quotes.xlsx")])
def test_notebooks(name, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names, cells = {}, json.loads((ROOT / f"docs/notebooks/{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    for cell in cells:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), name, "exec"), names)
    assert (tmp_path / result).exists() and plt.get_fignums()
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
