"""Second peaks, the Poisson limit, and bounds that must not bind an intercept."""

import time

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import optimize, stats

import symclaims as sc
from symclaims.data.portfolio import experience_of
from symclaims.fitting.inference.bootstrap import refitted
from symclaims.fitting.likelihood.observations import Counts
from symclaims.fitting.results import record_of
from tests.support import declared, simulated_panel
from tests.support.declared import a, b, c, theta, x

SWISS = sc.datasets.load("switzerland_1961")
FRAME = simulated_panel.simulate()
ROWS = sc.Portfolio.from_frame(FRAME, policy=False)
AREAS = pd.get_dummies(FRAME.area).to_numpy(float)
FLAT = pd.DataFrame(
    {"area": list("aaabbbb"), "claims": [0, 1, 2, 0, 1, 2, 3], "policies": [905, 91, 4, 819, 165, 15, 1]}
)
alpha = sp.Symbol("alpha", real=True)


def transmuted(sign=1):
    density = theta * sp.exp(-theta * x) * (1 - sign * alpha + 2 * sign * alpha * sp.exp(-theta * x))
    return sc.Law.from_density("transmuted", x, density, bounds={"alpha": (-1, 1)})


def transmuted_loglik(weight, rate):
    """On the Swiss table. The law mixes two geometric laws."""
    first, second = (stats.nbinom.pmf(range(7), 1, r / (1 + r)) for r in (rate, 2 * rate))
    return SWISS.counts @ np.log((1 - weight) * first + weight * second)


def maximum(loglik, start):
    options = {"xatol": 1e-7, "fatol": 1e-9, "maxfev": 5000}
    found = optimize.minimize(lambda u: -loglik(*u), start, method="Nelder-Mead", options=options)
    return found.x, -found.fun


@pytest.mark.parametrize("sign", [1, -1])
def test_a_peak_near_either_end_is_found(sign):
    (weight, rate), height = maximum(transmuted_loglik, [0.98, 3.3])
    found = sc.fit(transmuted(sign), SWISS)
    assert (found.status, found.loglik) == ("converged", pytest.approx(height, abs=1e-6))
    assert found.params == pytest.approx({"alpha": sign * weight, "theta": rate}, rel=1e-4)


def test_a_peak_near_an_end_is_found_for_claim_sizes():
    levels = (np.arange(4000) + 0.5) / 4000
    amounts = np.append(stats.expon.ppf(levels, scale=500), stats.expon.ppf(levels[25::50], scale=4000))
    law = sc.Law.mixture([theta, 8 * theta])

    def loglik(rate, weight):
        return np.log(weight * rate * np.exp(-rate * amounts) + (1 - weight) * 8 * rate * np.exp(-8 * rate * amounts))

    height = maximum(lambda u, v: loglik(np.exp(u), 1 / (1 + np.exp(-v))).sum(), [np.log(1 / 4000), -4])[1]
    assert sc.fit_severity(law, amounts).loglik == pytest.approx(height, abs=1e-6)


def test_an_interval_spans_both_peaks():
    found = sc.fit(transmuted(), SWISS)

    def gap(weight):
        best = optimize.minimize_scalar(lambda rate: -transmuted_loglik(weight, rate), bounds=(3, 9))
        return -best.fun - (found.loglik - stats.chi2.ppf(0.95, 1) / 2)

    assert gap(0.7) < 0 < gap(0)
    assert list(found.intervals().loc["alpha"])[1:] == pytest.approx([optimize.brentq(gap, -0.5, 0), 1], abs=1e-4)


@pytest.mark.parametrize("name", ["gig", "truncated_normal", "weibull", "uniform", "inverse_gamma", "two_point", "nnb"])
def test_the_poisson_limit_with_rating_factors(name):
    start = time.process_time()
    found = sc.fit(name, sc.Portfolio.from_frame(FLAT), factors="area")
    assert time.process_time() - start < 10
    loglik = FLAT.policies @ stats.poisson.logpmf(FLAT.claims, np.where(FLAT.area == "a", 0.099, 0.198))
    assert (found.status, found.loglik) == ("boundary", pytest.approx(loglik, abs=1e-8))
    assert "Poisson limit" in found.message and found.model.mean() == pytest.approx(1, abs=1e-5)
    assert list(found.coefficients.values()) == pytest.approx(np.log([0.099, 2]))
    assert [found.stderr[term] for term in found.coefficients] == pytest.approx(np.sqrt([1 / 99, 1 / 99 + 1 / 198]))
    assert_allclose(sc.premium_table(found), 100, atol=1e-3)


def test_the_poisson_limit_hides_no_mass_at_a_huge_rate():
    found = sc.fit("shifted_hofmann", sc.Portfolio.from_table([905, 91, 4]))
    assert found.model.mean() == pytest.approx(0.099, rel=1e-5)


APART = [2718, 1693, 480, 88, 17, 4]  # underdispersed, yet a two-point law beats the Poisson


def two_point_maximum():
    def loglik(low, high, log_share):
        first, second = (stats.poisson.pmf(range(6), rate) for rate in (low, high))
        return APART @ np.log(first + np.exp(log_share) * (second - first))

    return maximum(loglik, [0.6, 2.2, -6])[1]


def test_the_second_search_with_rating_factors():
    frame = pd.DataFrame({"claims": [*range(6)] * 2, "policies": APART * 2, "area": [*"aaaaaabbbbbb"]})
    portfolio = sc.Portfolio.from_frame(frame.assign(exposure=np.where(frame.area == "a", 1, 0.5)))
    found = sc.fit("two_point", portfolio, factors="area")
    assert (found.status, found.loglik) == ("converged", pytest.approx(2 * two_point_maximum(), abs=1e-6))
    assert found.coefficients["area[T.b]"] == pytest.approx(np.log(2))


def test_the_second_search_in_a_bootstrap():
    at_the_limit = sc.fit("two_point", sc.Portfolio.from_table([300, 500, 200]))
    height = refitted(record_of(at_the_limit), Counts(experience_of(sc.Portfolio.from_table(APART)).cells))
    assert height == pytest.approx(two_point_maximum(), abs=1e-4)


def gamma_within(**bounds):
    return sc.Law.from_density("bounded", x, x ** (a - 1) * sp.exp(-b * x), bounds=bounds)


@pytest.fixture(scope="module")
def negative_binomial():
    """The shape, each row's frequency, and the log-likelihood."""
    groups = FRAME.groupby(["area", "exposure", "claims"]).size().rename("policies").reset_index()
    area = groups.area.factorize(sort=True)[0]

    def loglik(shape, *frequencies):
        means = groups.exposure.to_numpy() * np.array(frequencies)[area]
        return groups.policies.to_numpy() @ stats.nbinom.logpmf(groups.claims, shape, shape / (shape + means))

    (shape, *frequencies), height = maximum(loglik, [1, 0.2, 0.15, 0.2])
    return shape, AREAS @ frequencies, height


@pytest.mark.parametrize(
    ("bounds", "has_mean_one"),
    [((0.5, 2), True), ((50, 100), False), ((None, 0.5), False), ((30, None), False), ((a, None), False)],
    ids=str,
)
def test_bounds_on_a_scale_do_not_bind_the_intercept(bounds, has_mean_one, negative_binomial):
    found = sc.fit(gamma_within(b=bounds), ROWS, factors="area")
    assert (found.status, found.n_parameters) == ("converged", 4)
    shape, frequencies, loglik = negative_binomial
    assert (found.loglik, found.params["a"]) == (pytest.approx(loglik, abs=1e-6), pytest.approx(shape, rel=1e-4))
    assert_allclose(sc.price(found, level=None)["a_priori"], frequencies, rtol=1e-5)
    errors = sc.fit("gamma", ROWS, factors="area").stderr
    assert found.stderr["a"] == pytest.approx(errors["alpha"])
    if has_mean_one:
        assert (found.model.mean(), found.stderr["Intercept"]) == pytest.approx((1, errors["Intercept"]))
    else:
        assert "b is held" in found.message


@pytest.mark.parametrize(
    ("density", "name"),
    [
        (sp.exp(-(a + 20) * x), "exponential"),
        (sp.exp(-((sp.log(x) - a) ** 2) / (2 * b**2)) / x, "lognormal"),
        (x ** (c - 1) * sp.exp(-b * x**c), "weibull"),
    ],
    ids=["a rate above 20", "a positive log mean", "a power of the scale"],
)
def test_another_parametrisation_gives_the_same_rated_fit(density, name):
    own, usual = (sc.fit(law, ROWS, factors="area") for law in (sc.Law.from_density("own", x, density), name))
    assert (own.status, own.n_parameters) == ("converged", usual.n_parameters)
    assert own.loglik == pytest.approx(usual.loglik, abs=1e-6)
    assert_allclose(sc.premium_table(own), sc.premium_table(usual), rtol=1e-5)


def test_bounds_on_two_scale_parameters_bind_only_their_product():
    law = sc.Law.from_density("gig", x, x ** (alpha - 1) * sp.exp(-a * x - b / x), bounds={"a": (1, 2), "b": (1, 2)})
    found = sc.fit(law, ROWS, factors="area")
    assert (found.status, found.params["a"], found.params["b"]) == ("boundary", pytest.approx(1), pytest.approx(1))
    assert found.loglik == pytest.approx(sc.fit("gig", ROWS, factors="area", fixed={"a": 2, "b": 2}).loglik, abs=1e-6)


def test_rescaling_at_the_poisson_limit():
    assert sc.laws.gig(500, 8e10, 8e8).in_time_unit(10).params == pytest.approx({"p": 500, "a": 8e9, "b": 8e9})
    assert declared.model("tweedie").in_time_unit(2).params == pytest.approx(
        {"alpha": 0.4, "d": 0.4 * 2**0.4, "theta": 1.5}
    )


def test_the_highest_of_three_rates_can_be_held():
    found = sc.fit("3_point", SWISS, fixed={"rate3": 0.5})
    assert found.loglik > sc.fit("two_point", SWISS, fixed={"high": 0.5}).loglik - 1e-6
