"""Some pairs of Typer and Click let a missing argument through to the command, which then ends in a traceback."""

import pytest


@pytest.mark.parametrize(
    "line",
    [
        *"backtest check derive fit price report scale severity sizes strictness test".split(),
        "price simulated_panel",
        "report zaire_1974",
    ],
)
def test_a_missing_argument_or_option_gives_a_usage_message(line, run):
    message = run(line, code=2).err
    assert "Usage: symclaims" in message and "Missing" in message
