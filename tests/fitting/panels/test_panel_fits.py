"""Dispersion by class and persistence, against a listing of every pattern of new rates and against reference fits."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import symclaims as sc
from symclaims.data.portfolio import experience_of
from symclaims.pricing.panels.prediction import predicted
from tests.fitting.panels import spells
from tests.fitting.panels.spells import both, estimates_of, frame, panel
from tests.support import declared, shared


def test_the_fit_is_the_peak_of_the_listed_likelihood_and_has_its_curvature():
    fit, names, step = both(), ["alpha[a]", "alpha[b]", "persistence", "Intercept", "x"], 2e-4

    def loglik(move):
        moved = {name: estimates_of(fit)[name] + step * by for name, by in zip(names, move, strict=True)}
        return spells.log_probabilities(frame(), moved).sum()

    unit, centre = np.eye(5), loglik(np.zeros(5))
    up, down = (np.array([loglik(sign * move) for move in unit]) for sign in (1, -1))
    hessian = np.diag(up + down - 2 * centre)
    for i, j in zip(*np.triu_indices(5, 1), strict=True):
        across = loglik(unit[i] + unit[j]) + loglik(-unit[i] - unit[j]) - 2 * centre
        hessian[i, j] = hessian[j, i] = (across - hessian[i, i] - hessian[j, j]) / 2
    assert (fit.status, fit.n_parameters, fit.loglik) == ("converged", 5, pytest.approx(centre, abs=1e-7))
    assert abs(up - down).max() / step < 2e-3
    assert fit.covariance.loc[names, names].to_numpy() == pytest.approx(
        np.linalg.inv(-hessian / step**2), rel=2e-3, abs=1e-7
    )
    assert fit.stderr["beta[a]"] == pytest.approx(fit.stderr["alpha[a]"])
    assert [model.mean() for model in fit.models.values()] == pytest.approx([1, 1])


def test_a_profile_interval_ends_where_the_held_fit_has_dropped():
    fit = sc.fit("gamma", panel(), persistence=True)
    for end in fit.intervals(method="profile").loc["persistence", ["lower", "upper"]]:
        held = sc.fit("gamma", panel(), persistence=end)
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
        assert (held.n_parameters, held.stderr["persistence"], held.coefficients) == (2, 0, {})
    wald = both().intervals()
    assert 0 < wald.loc["persistence", "lower"] < both().persistence < wald.loc["persistence", "upper"] < 1
    assert wald.loc["alpha[b]", "lower"] > 0


def test_no_persistence_at_all_makes_each_year_a_policy():
    apart = sc.fit("gamma", sc.Portfolio.from_frame(frame(), policy=False), factors="x")
    assert sc.fit("gamma", panel(), factors="x", persistence=0).loglik == pytest.approx(apart.loglik, abs=1e-6)
    assert apart.persistence == 1.0


def test_one_class_for_each_level_of_a_factor_is_a_fit_to_each_alone():
    rows = frame().drop(columns="policy")
    apart = [sc.fit("inverse_gaussian", own) for _, own in rows.groupby("kind")]
    fit = sc.fit(
        "inverse_gaussian",
        rows.assign(number=rows["kind"] == "b").astype({"number": int}),
        factors="kind",
        dispersion="number",
    )
    assert fit.loglik == pytest.approx(sum(own.loglik for own in apart), abs=1e-6)
    assert fit.params["shape[1]"] == pytest.approx(apart[1].params["shape"] / apart[1].params["mu"], rel=1e-5)


@pytest.mark.parametrize("periods", [("{}Q1", "{}Q4"), ("{}-09-15", "{}-12-20"), ("{}-01-01", "{}-07-01")])
def test_parts_of_a_year_share_its_rate(periods):
    rows, first = frame(), frame()["claims"] // 2
    halves = [
        rows.assign(year=rows["year"].map(period.format), claims=claims, exposure=rows["exposure"] / 2)
        for period, claims in zip(periods, (first, rows["claims"] - first), strict=True)
    ]
    fit = sc.fit("gamma", panel(pd.concat(halves)), factors="x", dispersion="kind", persistence=True)
    assert estimates_of(fit) == pytest.approx(estimates_of(both()), rel=1e-5)


def test_weights_and_a_tariff_count_as_repeats_and_as_an_offset():
    rows = frame().assign(own=np.exp(both().coefficients["x"] * frame()["x"]), policies=2)
    fit = sc.fit("gamma", panel(rows, tariff="own", weight="policies"), dispersion="kind", persistence=True)
    assert (fit.loglik, fit.persistence) == pytest.approx((2 * both().loglik, both().persistence), rel=1e-7)


def test_the_likelihood_ratio_knows_the_boundary():
    plain, by_class = (sc.fit("gamma", panel(), factors="x", dispersion=term) for term in (None, "kind"))
    test = sc.likelihood_ratio_test(plain, both())
    tails = stats.chi2.sf(2 * (both().loglik - plain.loglik), [1, 2])
    assert (test.reference, test.df, test.p_value) == ("chi-square mixture", 2, pytest.approx(tails.mean(), abs=0))
    assert sc.likelihood_ratio_test(plain, by_class).reference == "chi-square"
    with pytest.raises(sc.SymclaimsError, match="not nested"):
        sc.likelihood_ratio_test(by_class, sc.fit("gamma", panel(), factors="x + I(x**2)", persistence=True))


def test_rates_that_last_put_the_estimate_on_its_bound():
    rows = frame().assign(claims=frame()["policy"].str[1:].astype(int) % 5, exposure=1.0)
    fit, plain = (sc.fit("gamma", panel(rows), persistence=option) for option in (True, False))
    assert (fit.status, fit.persistence, fit.loglik) == ("boundary", 1.0, pytest.approx(plain.loglik, abs=1e-6))
    assert sc.likelihood_ratio_test(plain, fit).p_value == 1
    pd.testing.assert_frame_equal(sc.premium_table(fit), sc.premium_table(plain), rtol=1e-5)


def test_a_thin_class_is_pooled():
    rows = frame().assign(kind=frame()["kind"].mask(frame()["policy"].isin(["p1", "p2"]), "rare"))
    with pytest.warns(sc.SymclaimsWarning, match="too few claims .* rare"):
        fit = sc.fit("gamma", panel(rows), dispersion="kind")
    assert list(fit.models) == ["a", "b"] and "rare" in fit.message and fit.n_parameters == 3


@pytest.mark.parametrize(
    ("law", "options", "words"),
    [
        ("exponential", {"dispersion": "kind"}, "no shape left"),
        ("gamma", {"dispersion": "kind", "fixed": {"alpha": 1}}, "no shape left"),
        ("gamma", {"dispersion": "kind + x"}, "one column or term"),
        ("gamma", {"dispersion": "kind", "method": "moments"}, "maximum likelihood only"),
        ("gamma", {"persistence": 1.2}, "from 0 to 1"),
        ("poisson", {"persistence": True}, "no meaning"),
        ("npmle", {"persistence": True}, "not a declared mixing law"),
    ],
)
def test_what_cannot_be_fitted_is_refused(law, options, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        sc.fit(law, panel(), **options)


def test_persistence_needs_dated_rows():
    with pytest.raises(sc.SymclaimsError, match="--period"):
        sc.compare(panel(frame().drop(columns="year")), ["gamma"], persistence=True)
    with pytest.raises(sc.SymclaimsError, match="--policy"):
        sc.fit("gamma", "zaire_1974", persistence=True)
    with pytest.warns(sc.SymclaimsWarning, match="quarters or months"):
        sc.fit("gamma", panel(frame().assign(exposure=0.25)), persistence=0.9)


def test_saved_and_pickled_fits_keep_both(tmp_path):
    both().save(path := tmp_path / "fit.json")
    for copy in (sc.load_fit(path), pickle.loads(pickle.dumps(both()))):
        assert copy.summary() == both().summary()
        pd.testing.assert_frame_equal(sc.expected_counts(copy, panel()), sc.expected_counts(both()))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"persistence": 2}))
    with pytest.raises(sc.SymclaimsError, match="damaged"):
        sc.load_fit(path)


def test_expected_counts_are_those_of_the_listed_patterns():
    _, shapes, _, times, _ = spells.histories(frame(), estimates_of(both()))

    def chance(*years):
        claims = np.tile(np.bincount(np.array(years, int), minlength=4), (len(shapes), 1))
        rows = (times**claims / np.where(claims == 2, 2, 1)).prod(1)
        return rows @ sum(found for found, _, _ in spells.patterns(shapes, claims, times, both().persistence))

    listed = [chance(), sum(map(chance, range(4))), sum(chance(i, j) for i in range(4) for j in range(i + 1))]
    table = sc.expected_counts(both())
    assert table["expected"].iloc[:3].tolist() == pytest.approx(listed, rel=1e-7)
    assert table.sum().tolist() == pytest.approx([250, 250])


def _reference_cases():
    wisconsin, french = "PropertyFundInsample", "fremotor2freq9907b"
    for law in ("gamma", "inverse_gaussian", "lognormal"):
        yield pytest.param(wisconsin, "persistence", law, marks=() if law == "gamma" else pytest.mark.slow)
        for model in ("persistence", "dispersion by VehPower", "both")[: 2 if law == "inverse_gaussian" else 3]:
            yield pytest.param(french, model, law, marks=pytest.mark.slow)


@pytest.mark.parametrize(("data", "model", "law"), list(_reference_cases()))
def test_reference_fits_and_their_scores(data, model, law):
    references = shared.load_json("references_pricing.json")["panels"][data]
    is_french, expected = data.startswith("fre"), references[model][law]
    rows = pd.read_csv(shared.path(f"{data}.csv" + ".gz" * is_french))
    columns = {"policy": "IDpol"} if is_french else {"policy": "PolicyNum", "claims": "Freq"}
    later = (rows["Year"] > references["trained_to"]).to_numpy()
    options = {"dispersion": None if model == "persistence" else "VehPower", "persistence": "VehPower" not in model}
    fit = sc.fit(law, sc.Portfolio.from_frame(rows[~later], **columns), factors=references["factors"], **options)
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-3)
    assert fit.persistence == pytest.approx(expected["params"].get("rho", 1), abs=1e-4)
    found = predicted(fit, experience_of(sc.Portfolio.from_frame(rows, **columns)), later)
    claims = rows["NbClaim" if is_french else "Freq"].to_numpy()[later]
    deviance = 2 * (stats.poisson.logpmf(claims, claims) - stats.poisson.logpmf(claims, found.means)).mean()
    assert found.log_probability.sum() / later.sum() == pytest.approx(expected["log_score"], abs=1e-6)
    assert deviance == pytest.approx(expected["deviance"], abs=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::symclaims.SymclaimsWarning")
@pytest.mark.parametrize("name", ["lindley", "shifted_gamma", "hofmann", "two_point", "weibull", "tweedie", "xgamma"])
def test_other_laws_gain_on_their_plain_fit_and_price(name):
    law = declared.law(name)
    fit = sc.fit(law, panel(), factors="x", dispersion="kind", persistence=True)
    assert fit.status != "failed" and fit.loglik > sc.fit(law, panel(), factors="x").loglik + 5
    assert [model.mean() for model in fit.models.values()] == pytest.approx([1, 1])
    every_row = predicted(fit, experience_of(panel()), np.ones(len(frame()), bool))
    assert every_row.log_probability.sum() == pytest.approx(fit.loglik, abs=1e-5)
    assert sc.price(fit, level=None)["factor"].between(0.1, 5).all()
    if (
        fit.status != "boundary" or name != "hofmann"
    ):  # one class is at the limit of Neyman's law, which has no quantiles by inversion
        prices = sc.price(fit, panel(frame().head(12)))
        assert (prices["lower"] <= prices["upper"]).all()


@pytest.mark.parametrize("even", ["b", "ab"])
def test_a_class_without_overdispersion_is_at_the_poisson_limit_and_spares_the_others(even):
    rows = frame().assign(kind=frame()["policy"].map(lambda name: "ab"[int(name[1:]) % 2]))
    steady = np.random.default_rng(0).binomial(2, 0.4 * rows["exposure"])
    rows["claims"] = np.where(rows["kind"].isin(list(even)), steady, rows["claims"])
    fit = sc.fit("gamma", panel(rows), factors="kind", dispersion="kind")
    apart = [sc.fit("gamma", panel(own)) for _, own in rows.groupby("kind")]
    assert fit.status == "boundary" and all(f"alpha[{kind}] -> infinity" in fit.message for kind in even)
    assert fit.loglik == pytest.approx(apart[0].loglik + apart[1].loglik, abs=1e-5)
    assert fit.stderr["alpha[a]"] == pytest.approx(apart[0].stderr["alpha"], rel=1e-4, nan_ok=True)
