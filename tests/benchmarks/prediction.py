"""The backtest on the French motor panel fremotor2freq9907b, beside gradient boosting.

`selection` chooses a model without the rows of 2007. `backtest` then predicts 2007, once.
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import xlogy

import symclaims as sc
from tests.support import shared

RISKS = ["Usage", "VehType", "VehPower"]
KNOWN = [*RISKS, "Year", "Insured"]
LAGGED = ["PastClaims", "PastExposure", "Claims1", "Claims2", "Claims3"]
POOLED_BELOW = 200  # claims in the years that are fitted; a rarer pair of levels gets no coefficient of its own
PLAIN = {"law": "gamma", "terms": (*RISKS, "I(Year - 2003)"), "dispersion": None, "persistence": False}

# Each step offers these changes to the best model so far. The best of them is kept if it lowers the deviance on 2006.
STEPS = [
    [{"terms": "C(np.minimum(Insured, 4))"}, {"terms": "np.log1p(Insured)"}],
    [{"terms": "Usage_VehPower"}],
    [{"terms": "Usage_VehType"}],
    [{"terms": "VehType_VehPower"}],
    [{"terms": "VehPower:I(Year - 2003)"}],
    [{"terms": "VehPower:np.log1p(Insured)"}],
    [{"dispersion": term} for term in (*RISKS, "Usage_VehPower")],
    [{"persistence": True}],
    [{"law": "inverse_gaussian"}, {"law": "lognormal"}],
]
_ADDED = "C(np.minimum(Insured, 4)) + Usage_VehPower + Usage_VehType + VehType_VehPower + VehPower:np.log1p(Insured)"
CHOSEN = PLAIN | {"terms": (*PLAIN["terms"], *_ADDED.split(" + ")), "dispersion": "Usage_VehPower", "persistence": True}


@cache
def rows_to(year):
    """The rows up to this year, with columns that are known when a row begins."""
    frame = pd.read_csv(shared.path("fremotor2freq9907b.csv.gz")).query("Year <= @year")
    frame = frame.sort_values(["IDpol", "Year"], ignore_index=True)
    policies, fitted_claims = frame.groupby("IDpol"), frame.NbClaim.where(frame.Year < year, 0)
    frame["Insured"] = frame.Year - policies.Year.transform("min")
    for first, second in (("Usage", "VehPower"), ("Usage", "VehType"), ("VehType", "VehPower")):
        pairs = frame[first] + " " + frame[second]
        frame[f"{first}_{second}"] = pairs.where(fitted_claims.groupby(pairs).transform("sum") >= POOLED_BELOW, "Rare")
    frame["PastClaims"] = policies.NbClaim.cumsum() - frame.NbClaim
    frame["PastExposure"] = policies.Expo.cumsum() - frame.Expo
    for lag in (1, 2, 3):
        frame[f"Claims{lag}"] = policies.NbClaim.shift(lag)
    return frame


def read(frame, **options):
    return sc.Portfolio.from_frame(frame, policy="IDpol", **options)


def keywords(model):
    return {"factors": " + ".join(model["terms"]) or None} | {key: model[key] for key in ("dispersion", "persistence")}


def selection():
    """Forward selection: fit to 2005, and judge on 2006."""
    panel = read(rows_to(2006))

    def deviance(model):
        table = sc.backtest(panel, [model["law"]], **keywords(model)).set_index("law")
        return table["deviance"].fillna(np.inf)[model["law"]]

    best, least = PLAIN, deviance(PLAIN)
    print(f"{least:.5f} {best}", flush=True)
    for step in STEPS:
        start = best
        for change in step:
            model = start | change | ({"terms": (*start["terms"], change["terms"])} if "terms" in change else {})
            print(f"{(found := deviance(model)):.5f} {change}{' (better)' if found < least else ''}", flush=True)
            if found < least:
                best, least = model, found
    print(f"Chosen: {best}. That is {'' if best == CHOSEN else 'NOT '}the model of the published backtest.")


def boosted(frame, columns, seed=0):
    """Each row's frequency, from untuned boosting on the years before the last."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    features, fitted = frame[columns].astype(dict.fromkeys(RISKS, "category")), frame.Year < frame.Year.max()
    model = HistGradientBoostingRegressor(loss="poisson", categorical_features="from_dtype", random_state=seed)
    model.fit(features[fitted], (frame.NbClaim / frame.Expo)[fitted], sample_weight=frame.Expo[fitted])
    return model.predict(features)


def quoted(frame, model, **options):
    """The last year's frequencies, as renewal quotes from a fit to the years before it."""
    last = frame.Year == frame.Year.max()
    fit = sc.fit(model["law"], read(frame[~last], **options), **keywords(model))
    return sc.price(fit, renewals=frame[last], level=None)["premium"].to_numpy()


def poisson_deviance(means, claims):
    return 2 * (xlogy(claims, claims / means) - claims + means)


def boosting_seeds():
    """Boosting stops early on a random tenth of the rows, so its deviance depends on the seed."""
    frame = rows_to(2007)
    for seed in range(5):
        by_row = poisson_deviance(boosted(frame, KNOWN + LAGGED, seed) * frame.Expo, frame.NbClaim)
        print(f"Boosting with lagged claims, seed {seed}: {by_row[frame.Year == 2007].mean():.5f}", flush=True)


def backtest():
    frame = rows_to(2007)
    columns = ["law", "log_score", "deviance", "predicted", "observed", "log_score_gap", "log_score_gap_se"]
    print(sc.backtest(read(frame), **keywords(PLAIN))[columns].to_string(index=False), flush=True)
    chosen = sc.backtest(read(frame), [CHOSEN["law"]], **keywords(CHOSEN))
    print(chosen[columns].to_string(index=False), flush=True)

    last = frame[frame.Year == 2007]
    frame = frame.assign(Boosted=boosted(frame, KNOWN))
    widened = {"dispersion": "VehPower", "persistence": True}
    frequencies = {
        "boosting with lagged claims": boosted(frame, KNOWN + LAGGED)[last.index],
        "boosting, a priori": frame.Boosted[last.index].to_numpy(),
        "gamma": quoted(frame, PLAIN),
        "gamma with dispersion and persistence": quoted(frame, PLAIN | widened),
        "the chosen model": quoted(frame, CHOSEN),
        "the chosen law on boosting's tariff": quoted(frame, CHOSEN | {"terms": ()}, tariff="Boosted"),
    }
    means = pd.DataFrame(frequencies, last.index).mul(last.Expo, axis=0)
    deviances = means.apply(poisson_deviance, claims=last.NbClaim)
    assert abs(deviances["the chosen model"].mean() - chosen["deviance"][0]) < 1e-8
    gains = deviances.rsub(deviances.iloc[:, 0], axis=0)  # a policy has one row in 2007, so the rows are independent
    table = {"deviance": deviances.mean(), "gain on boosting": gains.mean(), "its error": gains.sem()}
    print(pd.DataFrame(table).round(5).assign(predicted=means.sum().round()).to_string())
