import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import symclaims as sc

FRAME = pd.read_csv(sc.datasets.path("simulated_panel"), skiprows=1, nrows=4000)


def panel(frame=FRAME, **options):
    return sc.Portfolio.from_frame(frame, policy="policy", **options)


def scores_by_row(year):
    earlier, rows = FRAME[FRAME.year < year], FRAME[FRAME.year == year]
    past = earlier.groupby("policy")[["claims", "exposure"]].sum().reindex(rows.policy, fill_value=0).to_numpy()
    shape, rate = (past + list(sc.fit("gamma", panel(earlier)).params.values())).T
    flat, size = (
        rows.exposure * earlier.claims.sum() / earlier.exposure.sum(),
        earlier.cost.sum() / earlier.claims.sum(),
    )
    means, cost = shape / rate * rows.exposure, rows.cost / size / rows.exposure

    def tweedie(mean):
        return rows.exposure * 4 * (np.sqrt(cost) - np.sqrt(mean / rows.exposure)) ** 2 / np.sqrt(mean / rows.exposure)

    own, plain = stats.nbinom(shape, rate / (rate + rows.exposure)), stats.poisson(flat)
    return rows.assign(
        log_score=own.logpmf(rows.claims) - plain.logpmf(rows.claims),
        deviance=2 * (stats.poisson.logpmf(rows.claims, means) - plain.logpmf(rows.claims)),
        cost_deviance=tweedie(flat) - tweedie(means),
        predicted_cost=means * size,
    )


def test_rolling_differences_have_errors_by_policy():
    table = sc.backtest(panel(amount="cost"), ["gamma"], rolling=2)
    assert list(table)[:7] == ["law", "log_score", "deviance", "predicted", "observed", "status", "message"]
    rows, (gamma, tariff) = pd.concat(map(scores_by_row, (2024, 2025))), (table.iloc[0], table.iloc[1])
    for name in ("log_score", "deviance", "cost_deviance"):
        centred = (rows[name] - rows[name].mean()).groupby(rows.policy).sum()
        expected = [rows[name].mean(), centred.std() * np.sqrt(len(centred)) / len(rows)]
        assert [gamma[f"{name}_gain"], gamma[f"{name}_gain_se"]] == pytest.approx(expected, rel=1e-5)
        assert [tariff[f"{name}_gap"], tariff[f"{name}_gap_se"]] == pytest.approx(expected, rel=1e-5)
    totals = rows[["claims", "cost", "predicted_cost"]].sum()
    assert list(gamma[["observed", "observed_cost", "predicted_cost"]]) == pytest.approx(list(totals))
    by_period = pd.DataFrame(table.attrs["by_period"]).query("law == 'gamma'").set_index("period")["deviance_gain"]
    assert by_period.to_dict() == pytest.approx(rows.groupby(rows.year.astype(str)).deviance.mean().to_dict(), rel=1e-5)
    with pytest.raises(sc.SymclaimsError, match="Only 4 of"):
        sc.backtest(panel(), ["gamma"], rolling=5)


def test_weights_count_as_repeated_policies():
    twice = pd.concat([FRAME, FRAME.assign(policy=-FRAME.policy)])
    tables = [sc.backtest(data, ["gamma"]) for data in (panel(twice), panel(FRAME.assign(n=2), weight="n"))]
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)


def test_later_costs_in_a_table_of_claims_do_not_reach_the_fit():
    claims = FRAME.loc[FRAME.index.repeat(FRAME.claims)]
    predicted = []
    for inflation in (1, 1.5):
        amounts = claims[["policy"]].assign(amount=np.where(claims.year == 2025, inflation, 1) * 1000.0)
        table = sc.backtest(panel(FRAME.drop(columns="cost"), amounts=amounts), ["gamma"])
        predicted.append(table["predicted_cost"] / table["predicted"])
    assert_allclose(predicted, 1000)
