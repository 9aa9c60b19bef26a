import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import symclaims as sc
from symclaims.data.portfolio import experience_of
from symclaims.fitting.results import record_of
from tests.support import declared, shared, tex

BELGIUM, NINE = sc.Scale.load("belgium_1992"), sc.Scale.load("walhin_paris")
GAMMA = sc.laws.gamma(0.889, 0.889 / 0.1474)


def matrix(scale, rate):
    table = np.array(scale.next_level)
    shares = stats.poisson.pmf(range(table.shape[1] - 1), rate)
    return np.array([np.bincount(row, np.append(shares, 1 - shares.sum()), len(table)) for row in table])


def solved(scale, rate):
    size = len(scale.next_level)
    return np.linalg.solve((np.eye(size) - matrix(scale, rate) + 1).T, np.ones(size))


def test_the_published_figures():
    for name, given_ in shared.load_json("scales.json")["scales"].items():
        scale, table = sc.Scale.load(name), sc.Scale(given_["next_level"], given_["premium_pct"], given_["start_level"])
        assert (list(scale.premiums), scale.entry) == (given_["premium_pct"], table.entry)
        assert_allclose(scale.transition_matrix(0.7), table.transition_matrix(0.7), atol=1e-15)
        for figure in given_.get("published", []):
            if "frequency" in figure:
                assert_allclose(scale.stationary(figure["frequency"]), figure["stationary"], atol=1.5e-4)
            if "distance_by_year" in figure:
                years = scale.evaluate(figure["frequency"]).by_year(start=np.ones(len(scale.premiums)))
                assert_allclose(years["distance"], figure["distance_by_year"], atol=2.5e-4)
                assert_allclose(years["mean_premium"], figure["mean_premium_by_year"], atol=0.006)
            if "recomputed" in figure:
                on = scale.evaluate(sc.laws.gamma(1.5, 1.5), [0.1, 0.3, 0.5], [0.6, 0.3, 0.1])
                found = [
                    on.stationary(),
                    *(on.relativities(frequency_weighted=True, balanced=b) for b in (True, False)),
                    on.relativities(),
                ]
                assert_allclose(100 * np.array(found), list(figure["recomputed"].values()), atol=1e-4)
        if computed := given_.get("computed"):
            assert_allclose(100 * scale.stationary(GAMMA), computed["stationary_pct"], atol=1e-4)
            assert_allclose(100 * scale.relativities(GAMMA), computed["relativity_without_a_priori_pct"], atol=1e-4)


@pytest.mark.parametrize(
    ("model", "peer"),
    [
        (GAMMA, stats.gamma(0.889, scale=0.1474 / 0.889)),
        (sc.laws.hofmann(0.15, 1.5, 0.5), stats.invgauss(5, scale=0.03)),
        (sc.laws.delaporte(2, 9, 0.05), stats.gamma(2, 0.05, 1 / 9)),
        (sc.laws.lomax(1.5, 0.1), stats.lomax(1.5, scale=0.1)),
    ],
    ids=["gamma", "transform", "shifted", "heavy"],
)
def test_shares_agree_with_adaptive_quadrature(model, peer):
    def integrand(y):
        return (
            solved(BELGIUM, min(peer.support()[0] + np.exp(y), 500))
            * peer.pdf(peer.support()[0] + np.exp(y))
            * np.exp(y)
        )

    assert_allclose(
        BELGIUM.stationary(model), integrate.quad_vec(integrand, -35, 20, epsabs=1e-11, points=[-3, 0])[0], atol=1e-10
    )


@pytest.mark.parametrize("name", [name for name in declared.NAMES if name not in ("summed", "rational", "logarithmic")])
def test_every_law_gives_a_balanced_scale(name):
    on = sc.Scale.load("malaysia").evaluate(model := declared.model(name))
    assert on.stationary()[-1] == pytest.approx(model.pmf(0, 5), rel=1e-9)  # five claim-free years
    assert on.relativities()[-1] == pytest.approx(model.posterior(0, 5).mean() / model.mean(), rel=1e-8)
    assert on.stationary() @ on.relativities() == pytest.approx(1)


def test_tiny_shares_keep_their_digits():
    with mp.workdps(120):
        system = (sp.eye(23) - BELGIUM.transition_matrix(declared.x) + sp.ones(23)).T
        exact = mp.lu_solve(sp.lambdify(declared.x, system, "mpmath")(mp.mpf("1e-9")), mp.ones(23, 1))
    assert_allclose(BELGIUM.stationary(1e-9), [float(share) for share in exact], rtol=1e-12)
    tiny = sc.laws.gamma(30, 2)
    assert sc.Scale.load("malaysia").stationary(tiny)[-1] == pytest.approx(tiny.pmf(0, 5), rel=1e-10, abs=0)


def test_a_simulation_with_memory_agrees():
    scale, rng, size = sc.Scale.load("belgium_1992_capped"), np.random.default_rng(0), 200_000
    rates, level, free, table = rng.gamma(2, 0.15, size), np.full(size, 11), np.zeros(size), np.array(scale.next_level)
    for _ in range(15):
        claims = rng.poisson(rates)
        free = np.where(claims, 0, free + 1)
        level = np.minimum(table[level, np.minimum(claims, 5)], np.where(free >= 4, 14, 22))
    assert stats.chisquare(np.bincount(level), size * scale.transient(sc.laws.gamma(2, 1 / 0.15), 15)).pvalue > 0.01
    assert len(scale.states) == 35  # as in Denuit, Maréchal, Pitrebois and Walhin (2007)
    assert_allclose(scale.transient(0.3, 1000), scale.stationary(0.3), atol=1e-10)


@given(st.lists(st.lists(st.integers(0, 4), min_size=3, max_size=3), min_size=5, max_size=5))
def test_any_table_has_a_stationary_law_or_an_error(table):
    scale = sc.Scale(table)
    if np.linalg.matrix_rank(np.eye(5) - matrix(scale, 0.6)) < 4:
        with pytest.raises(sc.SymclaimsError, match="no unique stationary law"):
            scale.stationary(0.6)
    else:
        assert_allclose(scale.stationary(0.6), solved(scale, 0.6), atol=1e-12)


def test_formula_and_efficiency(tmp_path):
    x = declared.x
    formula = NINE.stationary_formula(x)
    assert_allclose([float(share.subs(x, 0.2)) for share in formula], solved(NINE, 0.2))
    slope = sp.lambdify(
        x, x * sp.log(sum(int(c) * share for c, share in zip(NINE.premiums, formula, strict=True))).diff(x)
    )
    assert_allclose(NINE.efficiency([0.05, 0.4]), [slope(0.05), slope(0.4)], rtol=1e-10)
    summary = NINE.evaluate(sc.laws.uniform(0.1, 0.3)).summary()
    assert summary["efficiency"] == pytest.approx(integrate.quad(slope, 0.1, 0.3)[0] / 0.2)
    assert summary["rsal"] == pytest.approx((summary["mean_premium"] - 75) / 175)
    small = sc.Scale.load("five_level_minus1_plus2").stationary_latex()
    tex.check(rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{small}\end{{document}}", tmp_path)


def test_relativities_by_age_linear_and_constrained():
    model, levels, ages = sc.laws.two_point(0.1, 0.4, 0.75), np.arange(9), {2: 1, 5: 2, 12: 1}
    laws = np.array(
        [
            sum(w * np.linalg.matrix_power(matrix(NINE, rate), age)[4] for age, w in ages.items()) / 4
            for rate in (0.1, 0.4)
        ]
    )
    shares, best = [0.75, 0.25] @ laws, [0.075, 0.1] @ laws / ([0.75, 0.25] @ laws) / 0.175
    assert_allclose(NINE.relativities(model, ages=ages), best)
    assert_allclose(
        NINE.relativities(model, ages=ages, linear=True),
        np.polyval(np.polyfit(levels, best, 1, w=np.sqrt(shares)), levels),
    )
    limits = [
        {"type": "eq", "fun": lambda r: shares @ r - 1},
        {"type": "ineq", "fun": lambda r: np.append(np.diff(r), 0.15 - np.diff(r))},
    ]
    peer = optimize.minimize(
        lambda r: shares @ (r - best) ** 2, np.ones(9), bounds=[(0.8, 1.5)] * 9, constraints=limits, tol=1e-14
    )
    assert_allclose(
        NINE.relativities(model, ages=ages, monotone=True, floor=0.8, cap=1.5, max_step=0.15), peer.x, atol=1e-5
    )
    assert (np.diff(sc.Scale.load("switzerland").relativities(model, ages=[3, 30], monotone=True)) < 1e-9).all()
    with pytest.raises(sc.SymclaimsError, match="No relativities"):
        NINE.relativities(model, floor=1.1)


def test_a_fit_with_rating_factors_averages_over_its_policies():
    found = sc.fit("gamma", "simulated_panel", factors="area + age")
    rows, scale = experience_of(found.portfolio).rows, sc.Scale.load("malaysia")
    nu, alpha = record_of(found).multipliers(experience_of(found.portfolio)), found.params["alpha"]
    top = rows.exposure * (alpha / (alpha + 5 * nu)) ** alpha
    assert scale.stationary(found)[-1] == pytest.approx(top.sum() / rows.exposure.sum(), rel=1e-7)
    assert scale.relativities(found)[-1] == pytest.approx(np.average(alpha / (alpha + 5 * nu), weights=top), rel=1e-7)
    without = np.average(nu * alpha / (alpha + 5 * nu), weights=top) / np.average(nu, weights=rows.exposure)
    assert scale.relativities(found, a_priori=False)[-1] == pytest.approx(without, rel=1e-7)


def test_scales_are_compared_beside_the_bayes_premium():
    table = sc.compare_scales([BELGIUM, "nigeria_commercial"], GAMMA, [10])
    assert list(table.index) == ["Bayes premium", "belgium_1992", "nigeria_commercial", "no experience rating"]
    assert table["optimal"].iloc[0] == pytest.approx(1 / (0.889 + 1.474))
    free, factor = GAMMA.pmf(0), 0.889 / (0.889 + 0.1474)
    assert table["optimal"].iloc[2] == pytest.approx(1 / 0.889 - free * (1 - factor) ** 2 / (1 - free))
    assert (table["as_priced"] >= table["optimal"]).all()


def test_retentions_on_two_levels():
    """With two levels the retention x solves x = β (200 - 100) P(no reported claim)."""
    found = sc.Scale.from_rule("-1/top", premiums=[100, 200]).retentions(0.3, stats.expon(scale=150), 0.05)
    retention = optimize.brentq(lambda x: x - 100 / 1.05 * np.exp(-0.3 * np.exp(-x / 150)), 0, 200)
    assert_allclose(found.table["retention"], retention)
    assert found.reported_frequency == pytest.approx(0.3 * np.exp(-retention / 150))
    own = 0.3 * stats.expon(scale=150).expect(ub=retention) / 1.05**0.5
    assert found.table["present_value"] @ found.table["share"] == pytest.approx((found.mean_premium + own) * 21)


def test_a_scale_file_of_format_1(tmp_path):
    text = "version = 1\nnext_level = [[0, 2], [0, 2], [1, 2]]\npremiums = [80, 90, 100]\nentry = 2\n"
    (tmp_path / "mine.toml").write_text(text)
    scale = sc.Scale.load(tmp_path / "mine.toml")
    assert (scale.name, scale.entry, scale.next_level) == ("mine", 2, sc.Scale.from_rule("−1/top", 3).next_level)
    for old, new, words in [
        ("[1, 2]", "[1, 3]", "leaves the scale"),
        ("entry", "entyr", "Did you mean entry"),
        ("80, ", "", "3 positive"),
        ("= 1", "= 2", "Upgrade"),
    ]:
        (tmp_path / "mine.toml").write_text(text.replace(old, new))
        with pytest.raises(sc.SymclaimsError, match=words):
            sc.Scale.load(tmp_path / "mine.toml")
