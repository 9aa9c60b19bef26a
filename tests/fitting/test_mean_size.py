import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import symclaims as sc
from symclaims.doubts import collecting
from tests.support import shared

WISCONSIN = "LnCoverage + lnDeduct + NoClaimCredit + Fire5 + TypeCity + TypeCounty + TypeMisc + TypeSchool + TypeTown"


def simulated(size=3000, seed=1, rate=0.4, sigma=1.0):
    rng = np.random.default_rng(seed)
    area = rng.choice(["a", "b", "c"], size)
    exposure = rng.uniform(0.2, 1, size)
    claims = rng.poisson(rate * exposure * rng.gamma(2, 0.5, size) * np.where(area == "b", 1.5, 1))
    scale = np.where(area == "c", 2000, 1000)
    paid = [s * rng.lognormal(0, sigma, k).sum() for k, s in zip(claims, scale, strict=True)]
    return pd.DataFrame({"id": np.arange(size), "area": area, "exposure": exposure, "claims": claims, "paid": paid})


FRAME = simulated()


def read(frame, **options):
    return sc.Portfolio.from_frame(frame, **options or {"amount": "paid"})


def balance(table, cost):
    return (table["premium"] * table["exposure"] * table.get("weight", 1)).sum() / cost


def test_the_reference_regression():
    reference = shared.load_json("references_pricing.json")["mean_size"]
    found = sc.fit_mean_size(shared.path(reference["file"]), reference["factors"])
    assert found.coefficients == pytest.approx(reference["coefficients"], abs=1e-9)
    assert found.stderr == pytest.approx(reference["stderr"], rel=1e-8)
    assert (found.dispersion, found.load) == pytest.approx((reference["dispersion"], reference["load"]), rel=1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_one_factor_gives_each_levels_own_mean_in_any_currency(unit):
    found = sc.fit_mean_size(FRAME.assign(paid=FRAME.paid * unit), "area")
    sums = FRAME.groupby("area")[["paid", "claims"]].sum()
    means = sums.paid / sums.claims
    assert np.exp(found.coefficients["Intercept"]) == pytest.approx(means["a"] * unit, rel=1e-9)
    assert_allclose(found.relativities()["relativity"], means[["b", "c"]] / means["a"], rtol=1e-9)
    error = np.sqrt(found.dispersion * (1 / sums.claims["a"] + 1 / sums.claims["c"]))
    assert found.relativities(0.9)["upper"].iloc[1] == pytest.approx(means["c"] / means["a"] * np.exp(1.644854 * error))
    assert found.load == pytest.approx(1)


@pytest.mark.parametrize("law", ["gamma", "lognormal", "poisson"])
def test_the_default_price_is_flat_and_balances(law):
    table = sc.price(sc.fit(law, read(FRAME), factors="area"), level=None)
    assert_allclose(table["claim_size"], FRAME.paid.sum() / FRAME.claims.sum())
    assert balance(table, FRAME.paid.sum()) == pytest.approx(1, abs=1e-6)
    assert table.attrs["balance"] == pytest.approx(balance(table, FRAME.paid.sum()))


def test_a_cap_moves_the_relativities_and_not_the_total():
    frame = FRAME.copy()
    frame.loc[frame.index[(frame.area == "b") & (frame.claims == 1)][0], "paid"] = 5e6
    with pytest.warns(sc.SymclaimsWarning, match="5,000,000.00 makes up.*--large-loss"):
        sc.fit_mean_size(frame, "area")
    found = sc.fit_mean_size(frame, "area", large_loss=10_000)
    capped = frame.assign(paid=np.minimum(frame.paid, 10_000 * frame.claims))
    assert found.coefficients == pytest.approx(sc.fit_mean_size(capped, "area").coefficients)
    assert found.load == pytest.approx(frame.paid.sum() / capped.paid.sum())
    table = sc.price(sc.fit("gamma", frame, factors="area"), read(frame), severity=found, level=None)
    assert balance(table, frame.paid.sum()) == pytest.approx(1, abs=1e-6)


def test_a_table_of_claims_is_capped_claim_by_claim():
    paid = pd.DataFrame({"id": [1, 1, 2], "amount": [100, 900, 200]})
    found = sc.fit_mean_size(read({"id": [1, 2], "claims": [2, 1]}, amounts=paid), large_loss=500)
    assert (np.exp(found.coefficients["Intercept"]), found.load) == pytest.approx((800 / 3, 1200 / 800))


@pytest.mark.parametrize(
    ("amounts", "mean", "note"),
    [
        (["0", "600", "0", "300"], 225, "Nil claims.*: 1"),
        (["-", "600", "-", "300"], 225, "Nil claims.*: 1"),
        (["", "600", "", "300"], 300, "no amount.*: 1"),
        (["0", "600", "NA", "300"], 300, "no amount.*: 1"),
        (["0", "600", "(100)", "300"], 200, "recoveries: 1"),
        (["0", "600", "100.00-", "300"], 200, "recoveries: 1"),
        (["-100", "600", "400", "300"], 300, "recoveries: 1"),
        (["100", "600", "400", "300"], 350, "without a claim.*: 1"),
    ],
)
def test_nil_unknown_and_recovered_amounts_in_a_column(amounts, mean, note):
    text = "claims;paid\n" + "".join(f"{k};{amount}\n" for k, amount in zip([0, 2, 1, 1], amounts, strict=True))
    portfolio = sc.read(io.StringIO(text), amount="paid")
    assert sc.fit_mean_size(portfolio).mean() == pytest.approx(mean)
    assert pd.Series(portfolio.notes).str.contains(note).any()


@pytest.mark.parametrize(
    ("ids", "amounts", "mean"),
    [
        ("bbc", [600, 0, 300], 300),
        ("bc", [600, 300], 450),
        ("bbc", [600, np.nan, 300], 450),
        ("bbbc", [600, 300, -150, 300], 350),
        ("bbcc", [600, 300, 100, 200], 400),
        ("abbc", [-300, 600, 300, 300], 300),
        ("abbcz", [300, 600, 300, 300, 999], 500),
    ],
)
def test_nil_unknown_recovered_and_part_payments_in_a_table(ids, amounts, mean):
    paid = pd.DataFrame({"id": list(ids), "amount": amounts})
    portfolio = read({"id": list("abc"), "claims": [0, 2, 1]}, amounts=paid, totals=False)
    assert sc.fit_mean_size(portfolio).mean() == pytest.approx(mean)
    table = sc.price(sc.laws.poisson(1.0), portfolio)
    assert table.attrs["balance"] == pytest.approx(1)


def test_unknown_amounts_are_stated():
    frame = FRAME.assign(paid=FRAME.paid.mask(FRAME.id % 4 == 0))
    unknown = f"{frame.claims[frame.paid.isna()].sum():,}"
    table = sc.price(sc.fit("gamma", read(frame)), level=None)
    assert f"assumed for {unknown} claims with no amount" in table.attrs["note"]
    assert unknown in sc.fit_mean_size(frame).summary()


def test_a_panels_table_of_claims_gives_one_result_in_any_order():
    rows = pd.DataFrame({"id": [1, 1, 2, 2], "year": [2020, 2021] * 2, "area": list("abab"), "claims": [1, 2, 2, 0]})
    paid = pd.DataFrame({"id": [1, 1, 1, 2, 2], "amount": [100, 200, 600, 450, 750]})
    for order in ([0, 1, 2, 3], [3, 1, 0, 2]):
        found = sc.fit_mean_size(read(rows.iloc[order], policy="id", amounts=paid), "area")
        assert found.relativities()["relativity"].iloc[0] == pytest.approx(300 / 500)


def test_weighted_rows_and_dask_give_the_fit_of_single_rows():
    dask = pytest.importorskip("dask.dataframe")
    doubled = sc.fit_mean_size(pd.concat([FRAME, FRAME]).drop(columns="id"), "area + exposure")
    spread = dask.from_pandas(pd.concat([FRAME, FRAME], ignore_index=True).drop(columns="id"), 3)
    for other in (read(FRAME.assign(n=2), amount="paid", weight="n"), read(spread)):
        found = sc.fit_mean_size(other, "area + exposure")
        assert (found.coefficients, found.stderr) == (
            pytest.approx(doubled.coefficients),
            pytest.approx(doubled.stderr),
        )


@pytest.mark.parametrize("level", ["a", "c"])
@pytest.mark.parametrize("kept_claims", [0, 1])
def test_a_level_without_a_cost_gets_the_average_size(level, kept_claims):
    inside = FRAME.area == level
    frame = FRAME.assign(claims=FRAME.claims.mask(inside, FRAME.claims * kept_claims), paid=FRAME.paid.mask(inside, 0))
    with pytest.warns(sc.SymclaimsWarning, match="No claim with a cost determines"):
        found = sc.fit_mean_size(frame, "area")
    sizes = sc.price(sc.laws.poisson(0.1), frame, severity=found)["claim_size"]
    assert_allclose(sizes[inside] / found.load, frame.paid.sum() / frame.claims[~inside].sum())
    assert sizes @ frame.claims == pytest.approx(frame.paid.sum())


def test_a_level_with_one_small_claim_is_doubted():
    frame = pd.concat([FRAME, pd.DataFrame([[-1, "d", 1.0, 1, 30.0]], columns=FRAME.columns)])
    with pytest.warns(sc.SymclaimsWarning, match="evidence of about 1 claim"):
        sc.fit_mean_size(frame, "area")


@pytest.mark.parametrize(("power", "word"), [(-1, "50% smaller"), (1, "larger")])
def test_sizes_that_depend_on_the_number_of_claims_are_doubted(power, word):
    frame = simulated(rate=3, sigma=0.3)
    with pytest.warns(sc.SymclaimsWarning, match=word):
        sc.fit_mean_size(frame.assign(paid=frame.paid * np.maximum(frame.claims, 1.0) ** power), "area")


@pytest.mark.parametrize("seed", range(10))
def test_independent_heavy_sizes_are_not_doubted(seed):
    frame = simulated(1000, seed, rate=5, sigma=2.2)
    assert sc.fit_mean_size(frame).mean() == pytest.approx(frame.paid.sum() / frame.claims.sum())


@pytest.mark.parametrize("factors", [None, WISCONSIN])
def test_wisconsins_sizes_depend_on_its_counts(factors):
    with collecting() as doubts:
        sc.fit_mean_size(sc.read(shared.path("PropertyFundInsample.csv"), policy="PolicyNum", amount="y"), factors)
    assert any("smaller" in message for message in doubts)


def test_size_factors_that_the_counts_lack_are_doubted():
    frame = FRAME.assign(paid=FRAME.paid * np.where(FRAME.area == "b", 5, 1))
    with pytest.warns(sc.SymclaimsWarning, match="add area to --factors"):
        sc.price(sc.fit("gamma", read(frame)), severity=sc.fit_mean_size(frame, "area"), level=None)


@pytest.mark.parametrize("kind", ["rated", "flat", "number", "law"])
def test_a_saved_fit_and_a_pickle_keep_the_sizes(kind, tmp_path):
    sizes = {
        "rated": lambda: sc.fit_mean_size(FRAME, "area + bs(exposure, df=4)", 20_000),
        "flat": lambda: sc.fit_mean_size(FRAME),
        "number": lambda: 1234.5,
        "law": lambda: sc.ClaimSize(sc.laws.gamma(2, 0.001)),
    }[kind]()
    fit = sc.fit("gamma", FRAME, factors="area")
    fit.save(tmp_path / "fit.json", sizes)
    expected = sc.price(fit, FRAME, severity=sizes, level=None)
    pd.testing.assert_frame_equal(sc.price(sc.load_fit(tmp_path / "fit.json"), FRAME, level=None), expected)
    pd.testing.assert_frame_equal(
        sc.price(fit, FRAME, severity=pickle.loads(pickle.dumps(sizes)), level=None), expected
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sc.fit_mean_size("zaire_1974"), "no claim amounts"),
        (lambda: sc.fit_mean_size(FRAME.drop(columns="paid")), "usual name for amounts"),
        (lambda: sc.fit_mean_size(read(FRAME, amounts=FRAME[["id"]])), "usual name for amounts"),
        (lambda: sc.fit_mean_size(FRAME.assign(paid=-FRAME.paid)), "positive for a payment"),
        (lambda: sc.fit_mean_size(FRAME.assign(paid=0)), "no mean size"),
        (lambda: sc.fit_mean_size(FRAME, large_loss=0), "large_loss must be one positive number"),
        (lambda: sc.premium_table(sc.laws.gamma(1, 2), severity=sc.fit_mean_size(FRAME), claim_total=5), "flat"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(sc.SymclaimsError, match=words):
        call()


@pytest.mark.parametrize(
    ("flags", "sizes"),
    [
        ("", [1]),
        ("--size-factors area --large-loss 20000", [3]),
        ("--mean-size 1500", [1]),
        ("--severity-law gamma", range(100, 3000)),
    ],
)
def test_the_command_prints_the_balance(flags, sizes, run):
    FRAME.to_csv("data.csv", index=False)
    notes = run(f"price data.csv --law gamma --factors area --amount paid --no-intervals -o out.csv {flags}").err
    table = pd.read_csv("out.csv")
    assert f"which is {balance(table, FRAME.paid.sum()):.3f} times the observed cost" in notes
    assert table["claim_size"].nunique() in sizes


def test_the_command_saves_the_mean_size_and_can_leave_it_out(run):
    FRAME.to_csv("data.csv", index=False)
    run("fit data.csv --law gamma --factors area --amount paid --save fit.json")
    run("price data.csv --fit fit.json --no-intervals -o money.csv")
    assert balance(pd.read_csv("money.csv"), FRAME.paid.sum()) == pytest.approx(1, abs=1e-6)
    run("price data.csv --fit fit.json --amount none --no-intervals -o claims.csv")
    assert "claim_size" not in pd.read_csv("claims.csv")
    assert "each set the claim size" in run("price data.csv --mean-size 5 --large-loss 9 --law gamma -o x.csv", 2).err


def test_a_sample_of_amounts_gives_a_flat_size(run):
    pd.DataFrame({"amount": [0, 900, -100, 400, None]}).to_csv("claims.csv", index=False)
    line = "premiums --law gamma --param alpha=1 --param beta=9 --years 1 --json --amounts"
    assert run(f"{line} claims.csv")["premiums"][0][0] == pytest.approx(40)
    assert run(f"{line} wangui_claims")["premiums"][0][0] == pytest.approx(
        sc.datasets.load("wangui_claims").mean() / 10
    )
