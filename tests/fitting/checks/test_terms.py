import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import symclaims as sc

FRAME = pd.read_csv(sc.datasets.path("simulated_panel"), skiprows=1).drop(columns="policy")
FRAME["model year"] = FRAME.year % 3
FORMULA = "area * age + C(year) + offset(np.log(age))"


@pytest.mark.slow
def test_against_statsmodels():
    models = pytest.importorskip("statsmodels.formula.api")
    whole, *smaller = (
        models.negativebinomial(f"claims ~ {terms}", FRAME, offset=np.log(FRAME.age * FRAME.exposure)).fit(
            method="bfgs", maxiter=500, gtol=1e-8, disp=0
        )
        for terms in ("area * scale(age) + C(year)", "area * scale(age)", "area + scale(age) + C(year)")
    )
    expected = [[whole.df_model - fit.df_model, 2 * (whole.llf - fit.llf), fit.aic] for fit in smaller]
    table = sc.drop_one(sc.fit("gamma", FRAME, factors=FORMULA))
    assert_allclose(table[["df", "statistic", "aic"]], expected, atol=1e-4)


def test_a_term_inside_an_interaction_stays_and_offsets_and_held_values_are_kept(tmp_path):
    fit = sc.fit("gamma", FRAME, factors=FORMULA, fixed={"alpha": 2})
    table = sc.drop_one(fit)
    assert table["df"].to_dict() == {"C(year)": 4, "area:age": 2}
    smaller = sc.fit("gamma", FRAME, factors="area * age + offset(np.log(age))", fixed={"alpha": 2})
    half = fit.loglik - smaller.loglik
    assert list(table.iloc[0]) == pytest.approx([4, 2 * half, np.exp(-half) * (1 + half), smaller.aic])
    fit.save(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(sc.drop_one(sc.load_fit(tmp_path / "fit.json"), FRAME), table)


def test_a_term_that_adds_nothing_has_no_degree_of_freedom():
    table = sc.drop_one(sc.fit("poisson", FRAME, factors="C(year) + `model year`"))
    assert table["df"].to_dict() == {"C(year)": 3, "model year": 0} and table["p_value"].iloc[1] == 1


def test_a_fit_without_terms_is_refused():
    with pytest.raises(sc.SymclaimsError, match="no rating terms"):
        sc.drop_one(sc.fit("gamma", "zaire_1974"))
