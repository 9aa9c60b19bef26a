import json
import re

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import optimize, stats

import symclaims as sc
from symclaims.data.portfolio import experience_of
from symclaims.fitting.results import record_of
from tests.support import declared, shared, simulated_panel

FRAME = simulated_panel.simulate()
PANEL, ROWS = sc.Portfolio.from_frame(FRAME, policy="policy"), sc.Portfolio.from_frame(FRAME, policy=False)
FILES = ["freMTPL2freq", "dataCar", "dataOhlsson", "SingaporeAuto", "fremotor2freq9907b", "PropertyFundInsample"]


def check_regression(portfolio, reference):
    def plain(name):
        return re.sub(r"factor|^C(?=\()|T\.|\W", "", name)

    found = sc.fit("gamma", portfolio, factors=re.sub(r" \+ offset.*", "", reference["formula"].split("~")[1]))
    assert (found.status, found.loglik) == ("converged", pytest.approx(reference["loglik"], abs=1e-4))
    for own, key in (
        (found.coefficients, "coefficients"),
        ({n: found.stderr[n] for n in found.coefficients}, "se_observed"),
    ):
        assert {plain(n): v for n, v in own.items()} == pytest.approx(
            {plain(n): v for n, v in reference[key].items()}, rel=1e-5
        )
    assert (found.params["alpha"], found.stderr["alpha"]) == pytest.approx(
        (reference["theta"], reference["se_theta_observed"]), rel=1e-5
    )


@pytest.mark.parametrize("name", FILES)
def test_the_fits_of_r(name):
    reference = shared.load_json("references.json")["fits"][name]
    portfolio = sc.read(shared.path(reference["file"]), policy=False, drop_zero_exposure=True)
    assert (portfolio.policies, portfolio.claims) == (reference["n"], reference["total_claims"])
    for law in ("poisson", "negative_binomial", "poisson_inverse_gaussian"):
        assert sc.fit(law, portfolio).loglik == pytest.approx(reference[law]["loglik"], abs=1e-4)
    assert sc.fit("npmle", portfolio).loglik > reference["poisson_inverse_gaussian"]["loglik"]
    check_regression(portfolio, reference["nb_regression"])
    if reference["id"]:
        panel = sc.read(shared.path(reference["file"]), policy=reference["id"])
        assert sc.fit("gamma", panel).loglik == pytest.approx(reference["panel_poisson_gamma"]["loglik"], abs=1e-4)
        check_regression(panel, reference["panel_poisson_gamma_regression"])


def test_unequal_exposures():
    frame = {"claims": [0, 0, 1, 0, 3, 0, 0, 7, 1, 0, 12, 2], "exposure": [0.25, 0.5, 0.5, 1, 1, 1, 2, 2, 3, 3, 4, 5]}
    found = sc.fit("gamma", sc.Portfolio.from_frame(frame))
    assert found.loglik == pytest.approx(-20.506914220472346, abs=1e-9)
    assert found.params == pytest.approx({"alpha": 0.5842923782841675, "beta": 0.5403705241057764})
    expected = found.model.pmf(np.arange(3)[:, None], frame["exposure"]).sum(1)
    assert_allclose(sc.expected_counts(found)["expected"][:3], expected)


@pytest.mark.parametrize("claimed", ["A", "C"])
def test_a_level_without_claims_is_named(claimed):
    frame = {"claims": [0, 0, 1, 5, 0, 2, 9, 0, 0, 0, 0, 0], "level": [claimed] * 8 + ["B"] * 4}
    found = sc.fit("gamma", sc.Portfolio.from_frame(frame), factors="level")
    assert (found.status, found.loglik) == ("boundary", pytest.approx(-14.931449678711612, abs=1e-8))
    assert "level B" in found.message
    with pytest.warns(sc.SymclaimsWarning, match="row 8, 9, 10, 11 .* nearly 0"):
        prices = sc.price(found)
    assert list(prices["a_priori"][[0, 11]]) == pytest.approx([17 / 8, 0], abs=1e-8)


def test_collinear_columns_are_named():
    found = sc.fit("gamma", PANEL, factors="age + I(3 * age - 1) + area")
    assert "I(3 * age - 1) is collinear with age" in found.message
    assert (found.loglik, found.n_parameters) == (pytest.approx(sc.fit("gamma", PANEL, factors="age + area").loglik), 5)


@pytest.mark.parametrize(
    "name", ["gamma", "lindley", "hofmann", "lognormal", "two_point", "xgamma", "generalised_gamma"]
)
def test_the_fit_is_its_own_likelihood_whatever_the_coding(name):
    found = sc.fit(declared.law(name), PANEL, factors="area + age")
    other = sc.fit(declared.law(name), PANEL, factors="C(area, Treatment('town')) + I(1e6 * age + 1e10)")
    assert found.status != "failed" and other.loglik == pytest.approx(found.loglik, abs=1e-6)
    assert_allclose(sc.price(other, level=None)["premium"], sc.price(found, level=None)["premium"], rtol=1e-4)
    b = found.coefficients
    rates = FRAME.exposure * np.exp(
        b["Intercept"] + b["age"] * FRAME.age + [b.get(f"area[T.{a}]", 0) for a in FRAME.area]
    )
    claims, times = (column.groupby(FRAME.policy).sum() for column in (FRAME.claims, rates))
    split = stats.poisson.logpmf(FRAME.claims, rates).sum() - stats.poisson.logpmf(claims, times).sum()
    assert found.loglik == pytest.approx(found.model.logpmf(claims, times).sum() + split, abs=1e-6)


def test_weights_stand_for_repeated_rows():
    grouped = FRAME.groupby(["area", "exposure", "claims"]).size().rename("w").reset_index()
    found, rows = (sc.fit("pig", data, factors="area") for data in (sc.Portfolio.from_frame(grouped, weight="w"), ROWS))
    assert (found.loglik, found.stderr) == (pytest.approx(rows.loglik), pytest.approx(rows.stderr, rel=1e-5))


def test_an_open_class_and_truncation_with_factors():
    frame = FRAME[FRAME.claims > 0].assign(claims=lambda f: f.claims.clip(upper=3), exposure=1)
    portfolio, city = (
        sc.Portfolio.from_frame(frame, policy=False, open_last=True, zero_truncated=True),
        frame.area == "city",
    )

    def loss(u):
        law = stats.nbinom(1, 1 / (1 + np.exp(u[0] + u[1] * city)))
        return -np.sum(np.where(frame.claims == 3, law.logsf(2), law.logpmf(frame.claims)) - law.logsf(0))

    best = optimize.minimize(loss, [-1, 0])
    assert sc.fit("geometric", portfolio, factors="I(area == 'city')").loglik == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize(
    "formula", ["area * age", "area:age + C(year)", "bs(age, df=4) + poly(year, 2)", "np.log(age) + cr(age, df=3)"]
)
def test_the_design_is_formulaics_and_survives_saving(formula, tmp_path):
    from formulaic import model_matrix

    found = sc.fit("gamma", PANEL, factors=formula)
    if "cr(" not in formula:
        matrix = model_matrix(formula, FRAME)
        assert_allclose(
            record_of(found).multipliers(experience_of(PANEL)),
            np.exp(matrix @ pd.Series(found.coefficients)),
            rtol=1e-9,
        )
    found.save(tmp_path / "fit.json")
    later = sc.Portfolio.from_frame(FRAME[FRAME.area == "town"].head(50), policy="policy")
    assert_allclose(
        record_of(sc.load_fit(tmp_path / "fit.json")).multipliers(experience_of(later)),
        record_of(found).multipliers(experience_of(PANEL))[FRAME.area == "town"][:50],
    )


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("aera", "Did you mean area"),
        ("area +", "not a formula"),
        ("claims ~ area", "right side"),
        ("area - 1", "keep its intercept"),
        ("np.log(age - 20)", "not a finite number"),
        ("np.log(area)", "cannot be worked out"),
        ("open('x', 'w')", "cannot use open"),
        ("I(age.__class__)", "cannot use"),
        ("policy", "the limit is 500"),
        ("offset(np.log(exposure))", "needs no offset"),
    ],
)
def test_mistakes_in_a_formula(formula, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        sc.fit("gamma", ROWS, factors=formula)


def test_names_and_cells_are_never_evaluated():
    frame = FRAME.assign(**{"exit()": FRAME.area.replace("town", "__import__('os').abort()")})
    found = sc.fit("gamma", sc.Portfolio.from_frame(frame, policy=False), factors="`exit()`")
    assert found.loglik == pytest.approx(sc.fit("gamma", ROWS, factors="area").loglik)


@pytest.mark.parametrize(
    "name", [*declared.NAMES[:18:3], "triangular", "logit_normal", "mixed", "hofmann", "goncharov", "npmle"]
)
def test_a_saved_fit_opens_whole(name, tmp_path):
    law = declared.law(name) if name in declared.NAMES else sc.laws.get(name)
    found = sc.fit(law, "zaire_1974", fixed=declared.DECLARED[name][2] if name in declared.DECLARED else None)
    found.save(tmp_path / "fit.json")
    loaded = sc.load_fit(tmp_path / "fit.json")
    assert (loaded.summary(), loaded.model, loaded.bic) == (found.summary(), found.model, found.bic)


def test_a_fit_of_format_1_still_prices():
    loaded = sc.load_fit(shared.ROOT / "tests/support/fit_format_1.json")
    first = sc.price(loaded, sc.datasets.load("simulated_panel")).iloc[0]
    assert first["a_priori"] == pytest.approx(
        np.exp(
            loaded.coefficients["Intercept"]
            + FRAME.age[4] * loaded.coefficients["age"]
            + loaded.coefficients.get(f"area[T.{FRAME.area[0]}]", 0)
        )
    )
    assert first["premium"] == pytest.approx(first["a_priori"] * first["factor"] * first["claim_size"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda record: record.update(version=3), "Upgrade"),
        (lambda record: record.pop("law"), "damaged"),
        (lambda record: record["law"].update(declaration=["sympify", "exit()"]), "damaged"),
        (
            lambda record: record["law"].update(declaration=["Pow", ["Rational", 9, 1], ["Rational", 10**12, 1]]),
            "too large",
        ),
        (lambda record: record["rating"].update(terms=[[["exit()", False]]]), "cannot use exit"),
        (
            lambda record: record["rating"]["levels"].update(area=["city", "rural", "village"]),
            "has not seen this level",
        ),
    ],
)
def test_a_changed_file_is_refused(change, words, tmp_path):
    record = json.loads((shared.ROOT / "tests/support/fit_format_1.json").read_text())
    change(record)
    (tmp_path / "fit.json").write_text(json.dumps(record))
    with pytest.raises(sc.SymclaimsError, match=words):
        sc.price(sc.load_fit(tmp_path / "fit.json"), PANEL)


@pytest.mark.parametrize("barren", [False, True])
def test_distinct_rows_in_blocks_give_the_fit_of_merged_rows(barren, monkeypatch):
    """The rows are sorted, so that some blocks lack a level, or any claim."""
    monkeypatch.setattr("symclaims.fitting.rating.estimability._BLOCK", 7_000)
    rng, size = np.random.default_rng(3), 60_000
    frame = pd.DataFrame({"value": rng.normal(size=size), "area": np.repeat(["a", "b", "c"], size // 3)})
    frame["claims"] = rng.poisson(rng.gamma(1.5, 0.2, size) * np.exp(0.3 * frame.value)) * ~(
        barren & (frame.area == "c")
    )
    split, doubled = (
        sc.fit("gamma", sc.Portfolio.from_frame(pd.concat([frame] * copies)), factors="value + area")
        for copies in (1, 2)
    )
    assert split.status == doubled.status == ("boundary" if barren else "converged")
    assert split.message == doubled.message
    assert 2 * split.loglik == pytest.approx(doubled.loglik, abs=1e-6)
    assert split.coefficients["value"] == pytest.approx(doubled.coefficients["value"], abs=1e-6)
    assert split.stderr["value"] == pytest.approx(2**0.5 * doubled.stderr["value"], rel=1e-5)


def test_one_level_typed_in_two_ways():
    frame = pd.DataFrame({"area": ["Orl\u00e9ans", "Orle\u0301ans", "city", "CITY"] * 3, "claims": [0, 1, 2] * 4})
    with pytest.warns(sc.SymclaimsWarning, match="spell them alike"):
        found = sc.fit("poisson", sc.Portfolio.from_frame(frame), factors="area")
    assert list(found.coefficients) == ["Intercept", "area[T.Orl\u00e9ans]", "area[T.city]"]
    assert "area has both 'CITY' and 'city'" in found.message


def test_a_law_whose_support_starts_above_zero_takes_rating_factors():
    x, a, b = declared.x, declared.a, declared.b
    panel = sc.datasets.load("simulated_panel")
    free, held = sc.Law.from_density("pareto", x, x ** (-a - 1), (b, np.inf)), {"b": 1}
    found = [sc.fit(free, panel, factors="area", fixed=fixed) for fixed in (None, held)]
    assert found[0].status == "converged" and found[0].loglik == pytest.approx(found[1].loglik, abs=1e-6)


def test_a_redundant_parameter_is_held_inside_its_range():
    x, a, b = declared.x, declared.a, declared.b
    law = sc.Law.from_density("twice", x, sp.exp(-a * b * x), bounds={"a": (2, 3), "b": (0.01, 30)})
    found, plain = (sc.fit(one, "simulated_panel", factors="area") for one in (law, "exponential"))
    assert found.status == "converged" and found.loglik == pytest.approx(plain.loglik, abs=1e-6)
