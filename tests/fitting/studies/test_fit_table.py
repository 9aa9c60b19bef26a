import numpy as np
import pandas as pd
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats

import symclaims as sc
from tests.support import tex

ZAIRE = np.array([3719, 232, 38, 7, 3, 1, 0])


def test_the_negative_binomial_column_against_scipy():
    fit = sc.fit("gamma", "zaire_1974")
    table = sc.fit_table([sc.fit("poisson", "zaire_1974"), fit])
    law = stats.nbinom(fit.params["alpha"], fit.params["beta"] / (1 + fit.params["beta"]))
    expected, loglik = 4000 * np.append(law.pmf(range(6)), law.sf(5)), ZAIRE @ law.logpmf(range(7))
    assert list(table.columns) == ["observed", "poisson", "gamma"]
    assert table["observed"].iloc[:7].tolist() == ZAIRE.tolist()
    assert_allclose(table["gamma"].iloc[:7], expected, rtol=1e-9)
    pearson = stats.chisquare([*ZAIRE[:3], 11], [*expected[:3], expected[3:].sum()], ddof=2)
    figures = [loglik, 4 - 2 * loglik, 2 * np.log(4000) - 2 * loglik, pearson.statistic, 1, pearson.pvalue]
    assert_allclose(table["gamma"].iloc[-6:], figures, rtol=1e-8)
    assert table.loc[["mu", "se(mu)"], "poisson"].tolist() == pytest.approx([0.0865, (0.0865 / 4000) ** 0.5])


def test_every_kind_of_fit_has_a_column():
    data = sc.Portfolio.from_table([500, 400, 90, 10])  # it varies less than Poisson's
    fits = [sc.fit(law, data) for law in ("gamma", "npmle", "generalized_poisson", "lindley")]
    table = sc.fit_table([*fits, sc.fit("lindley", data, "moments"), fits[3]])
    assert list(table.columns[-3:]) == ["lindley", "lindley (moments)", "lindley (2)"]
    assert_allclose(table.iloc[:5].sum(), 1000)
    assert table.loc["alpha", "gamma"] == np.inf and table.loc["support 1", "npmle"] == pytest.approx(0.61)


def test_a_long_tail_is_pooled_and_loses_no_policy():
    counts = np.bincount(np.random.default_rng(0).negative_binomial(0.5, 0.02, 3000))
    table = sc.fit_table(sc.fit("gamma", sc.Portfolio.from_table(counts)))
    classes = table[table["observed"].notna()]
    assert len(classes) <= 25 and classes.index[-1].endswith("+")
    assert_allclose(classes.sum(), 3000)
    low, high = map(int, classes.index[-2].split("-"))
    assert classes["observed"].iloc[-2] == counts[low : high + 1].sum()


@pytest.mark.parametrize(
    ("fits", "words"),
    [
        (list, "one or more fits"),
        (lambda: ["gamma"], "one or more fits"),
        (lambda: [sc.fit("gamma", "zaire_1974"), sc.fit("gamma", "belgium_1958")], "different data"),
    ],
)
def test_bad_input(fits, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        sc.fit_table(fits())


def test_it_compiles_with_a_users_names_and_many_laws(tmp_path):
    x, rate = sp.symbols("x my_rate", positive=True)
    fits = {r"[50% \input{x} & #1]": sc.fit(sc.Law.from_density("own", x, sp.exp(-rate * x)), "zaire_1974")}
    fits |= {law: sc.fit(law, "zaire_1974") for law in ("poisson", "gamma", "pig", "lindley", "delaporte", "two_point")}
    sc.write_table(sc.fit_table(fits), tmp_path / "fits.tex")
    text = (tmp_path / "fits.tex").read_text(encoding="utf-8")
    assert r"$\alpha$" in text and r"$0.2166\ (0.03" in text and "$< 0.0001$" in text and text.count(r"\toprule") > 1
    tex.check(tex.around(text), tmp_path)


def test_the_commands_write_their_tables(run):
    run("fit zaire_1974 --law poisson --law gamma -o fits.csv")
    assert list(pd.read_csv("fits.csv").columns) == ["claims", "observed", "poisson", "gamma"]
    run("premiums zaire_1974 --law gamma --years 1,2 --max-claims 1 -o premiums.csv")
    expected = sc.premium_table(sc.fit("gamma", "zaire_1974"), [1, 2], [0, 1])
    assert_allclose(pd.read_csv("premiums.csv", index_col="years"), expected)
    run("premiums zaire_1974 --law gamma --years 1,2 --max-claims 1 --intervals -o ends.csv")
    ends = pd.read_csv("ends.csv", index_col=["years", "figure"])["1"][2]
    assert ends["lower"] < ends["premium"] == pytest.approx(expected.loc[2, 1]) and ends["premium"] < ends["upper"]
    run("scale malaysia --rate 0.1 -o scale.xlsx")
    assert_allclose(pd.read_excel("scale.xlsx")["stationary"], sc.Scale.load("malaysia").stationary(0.1))
    assert "known suffix" in run("fit zaire_1974 -o fits.pdf", 2).err
