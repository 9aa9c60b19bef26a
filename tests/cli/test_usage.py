"""Some pairs of Typer and Click let a missing argument through to the command, which then ends in a traceback."""

import pytest

from symclaims.cli.app import main


@pytest.mark.parametrize(
    "line",
    [
        *"backtest check derive fit price report scale severity sizes strictness test".split(),
        "price simulated_panel",
        "report zaire_1974",
    ],
)
def test_a_missing_argument_or_option_gives_a_usage_message(line, capsys):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    message = capsys.readouterr().err
    assert stop.value.code == 2
    assert "Usage: symclaims" in message and "Missing" in message
