import os
import re
import shutil
import subprocess

import pytest


def check(document, folder, scaled=False):
    """The document compiles, and no line of it is overfull. Unless `scaled`, no formula has been shrunk to fit."""
    if not shutil.which("pdflatex"):
        assert not os.environ.get("REQUIRE_TOOLS"), "pdflatex is missing"
        pytest.skip("pdflatex is not installed")
    (folder / "document.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "document.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    assert run.returncode == 0, run.stdout[-1500:]
    assert not re.findall(r"Overfull \\hbox.*", run.stdout)
    assert scaled or "Scaled a formula" not in run.stdout


def around(table):
    """A document that holds a table as `write_table` writes it."""
    preamble = r"\documentclass[a4paper]{article}\usepackage[T1]{fontenc}\usepackage{lmodern,booktabs}"
    return rf"{preamble}\usepackage[margin=22mm]{{geometry}}\begin{{document}}\noindent {table}\end{{document}}"
