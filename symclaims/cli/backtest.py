"""symclaims backtest"""

from ..pricing.backtest import backtest as run
from . import options, output
from .reading import Reading


def backtest(
    reading: Reading,
    data: options.Data,
    laws: options.Laws = None,
    factors: options.Factors = None,
    as_json: options.Json = False,
) -> None:
    """Fit a panel's earlier years, and score each law and the a priori tariff on its last."""
    table = run(reading.portfolio(data), laws or None, factors).set_index("law")
    for law, message in table["message"].items():
        if message:
            output.note(f"{law}: {message}")
    if as_json:
        output.as_json(output.records(table))
    else:
        output.frame(table.drop(columns="message"))
