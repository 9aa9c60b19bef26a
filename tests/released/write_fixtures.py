"""Write the fixtures, with the released code. They record the release, so never write them with later code.

Run it twice from the repository's root: first with the lowest versions that pyproject.toml allows, since a pickle opens
under later versions of a library but not earlier ones, and then with the newest, for the pickles that hold frames.

    mkdir ../released && git archive b7156ac symclaims | tar -x -C ../released
    export PYTHONSAFEPATH=1 PYTHONPATH=../released:tests
    LOWEST/bin/python -m released.write_fixtures
    NEWEST/bin/python -m released.write_fixtures --frames-only

To pin one more case, add it here, and commit only its files and its entry in `fixtures/expected`.
"""

import argparse
import contextlib
import hashlib
import json
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
import sympy.stats

import symclaims as sc

from . import FIXTURES, figures, interface

RELEASE_DIGEST = "aba025bb851d97062935ce87e0b44b1646c9e4bc05ef4fbafd038285a69b20fa"
POLICIES, YEARS = 90, (2021, 2022, 2023)
TABLE = [3719, 232, 38, 7, 3, 1]

FORMULAS = {
    "levels": "area + age",
    "bs": "bs(age, df=4) + bs(value, df=2, degree=1)",
    "cr": "cr(age, df=3)",
    "poly": "poly(age, 2)",
    "centre_and_scale": "center(age) + scale(value)",
    "categorical": "C(area, Treatment('rural')) + C(year)",
    "cut": "cut(age, [30, 50])",
    "arithmetic": "np.log(value) + I(age**2) + I(age < 30) + I(area == 'city') + `vehicle age`",
    "interactions": "area * garage + area:age",
    "boolean": "garage",
    "leading_zeros": "zone",
    "leading_zeros_as_levels": "C(zone)",
    "aliased": "area + age + months",
}
LAW_FILES = {
    "density": (
        'name = "xgamma"\nvariable = "x"\ndensity = "(1 + theta * x^2 / 2) * exp(-theta * x)"\n'
        'support = ["0", "oo"]\n\n[parameters]\ntheta = "positive"\n',
        {"theta": 6.0},
    ),
    "rate": (
        'version = 1\nvariable = "u"\ndensity = "u^(a - 1)"\nsupport = [0, 1]\nrate = "c * u"\n\n'
        '[parameters]\nc = "positive"\na = [0.5, 4]\n',
        {"c": 0.4, "a": 1.5},
    ),
    "laplace": (
        'variable = "s"\nlaplace = "exp(-m * (1 - exp(-phi * s)))"\n\n[parameters]\nm = "positive"\nphi = "positive"\n',
        {"m": 0.5, "phi": 0.3},
    ),
    "boundary": (
        'variable = "i"\nboundary = "-a - b * i"\n\n[parameters]\na = "positive"\nb = [0, 1]\n',
        {"a": 0.2, "b": 0.1},
    ),
}
SCALE_FILES = {
    "rule": 'version = 1\nrule = "-1/+2"\npremiums = [60, 80, 100, 130, 170, 220, 280]\nentry = 2\n'
    "claim_free_cap = { years = 2, level = 2 }\n",
    "table": 'name = "three levels"\nsource = "An example"\nlevels = 3\nnext_level = [[0, 2], [0, 2], [1, 2]]\n'
    "premiums = [70, 85, 100]\nentry = 2\n",
}

Case = tuple[str, Any, str, dict[str, Any]]  # a name, an object, a function of `figures` and its other arguments


def source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(sc.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def write(path: str, content: str | bytes) -> None:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content.encode() if isinstance(content, str) else content)


def record(name: str, entries: dict[str, Any]) -> None:
    """One line for each entry, so that a new case is one line of a diff."""
    lines = [f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items()]
    write(f"expected/{name}.json", "{\n" + ",\n".join(lines) + "\n}\n")


def entry(found: Any, kind: str, arguments: dict[str, Any]) -> dict[str, Any]:
    return {"kind": kind, "arguments": arguments, "figures": figures.measure(found, kind, arguments)}


def simulated_panel() -> pd.DataFrame:
    rng, rows = np.random.default_rng(1), []
    for number in range(POLICIES):
        area, zone = rng.choice(["city", "rural", "town"]), rng.choice(["01", "02", "13"])
        garage, first_age, value = rng.choice(["TRUE", "FALSE"]), rng.integers(19, 75), round(rng.uniform(4, 40), 1)
        risk, size_rate = rng.gamma(1.2, 1 / 1.2), rng.gamma(4, 1 / 3000)
        for elapsed, year in enumerate(YEARS):
            age, exposure = first_age + elapsed, rng.choice([0.25, 0.5, 1, 1, 1])
            frequency = 0.8 * np.exp(0.4 * (area == "city") - 0.3 * (garage == "TRUE") - 0.01 * (age - 45))
            claims = rng.poisson(risk * frequency * exposure)
            paid = round(rng.exponential(1 / size_rate, claims).sum(), 2)
            factors = (area, zone, garage, age, 12 * age, value, number % 7 + elapsed)
            rows.append((f"{number + 1:04d}", year, exposure, claims, paid, *factors))
    names = "policy,year,exposure,claims,paid,area,zone,garage,age,months,value,vehicle age"
    return pd.DataFrame(rows, columns=names.split(","))


def declared_laws() -> dict[str, tuple[Any, dict[str, float]]]:
    """A law for each route and each kind of declaration, with values for its parameters."""
    x, s, a, b, theta = sp.symbols("lambda s a b theta", positive=True)
    i = sp.Symbol("i", integer=True, nonnegative=True)
    akash = sc.Law.from_density("akash", x, (1 + x**2) * sp.exp(-theta * x))
    kumaraswamy = sc.Law.from_density("kumaraswamy", x, x ** (a - 1) * (1 - x**a) ** (b - 1), support=(0, 1))
    odds = sc.Law.from_density("odds", x, (1 - x) ** a, support=(0, 1), rate=b * x / (1 - x))
    stable = sc.Law.from_laplace("stable", s, sp.exp(-b * s**a), bounds={"a": (0, 1)})
    series = sc.Law.from_laplace("series", s, 1 / (1 + a * sp.log(1 + s)))
    exponential = sc.laws.exponential
    return {
        "catalogue": (sc.laws.gamma, {"alpha": 1.1, "beta": 6.5}),
        "density": (akash, {"theta": 6.0}),
        "quadrature": (kumaraswamy, {"a": 1.2, "b": 5.0}),
        "rate": (odds, {"a": 4.0, "b": 0.5}),
        "rerouted": (exponential.via("quadrature"), {"theta": 6.0}),
        "laplace": (stable, {"a": 0.7, "b": 0.2}),
        "taylor": (series, {"a": 0.2}),
        "random_variable": (sc.Law.from_random_variable("rayleigh", sympy.stats.Rayleigh("R", b)), {"b": 0.2}),
        "point_mass": (sc.Law.point_mass(a), {"a": 0.2}),
        "shifted": (exponential.shifted(), {"theta": 6.0, "shift": 0.05}),
        "sum": (exponential + exponential, {"theta_1": 6.0, "theta_2": 15.0}),
        "mixture": (sc.Law.mixture([exponential, sc.laws.poisson]), {"theta": 6.0, "mu": 0.3, "weight": 0.7}),
        "zero_mass": (exponential.with_zero_mass(), {"theta": 6.0, "zero_mass": 0.3}),
        "finite": (sc.laws.two_point, {"low": 0.1, "high": 0.6, "weight": 0.9}),
        "boundary": (sc.Law.from_boundary("steep", i, -a - b * i**2), {"a": 0.2, "b": 0.05}),
        "linear_boundary": (sc.laws.generalized_poisson, {"theta": 0.2, "lam": 0.1}),
    }


def write_modules() -> None:
    """Besides the declared laws, a catalogue law for each integral and each recurrence that has code of its own."""
    laws = declared_laws() | {
        "bessel": (sc.laws.gig, {"p": 0.5, "a": 8.0, "b": 0.2}),
        "incomplete_gamma": (sc.laws.uniform, {"low": 0.05, "high": 0.4}),
        "kummer": (sc.laws.beta, {"a": 1.2, "b": 5.0, "scale": 0.9}),
        "tricomi": (sc.laws.lomax, {"alpha": 4.5, "scale": 0.5}),
        "gaussian": (sc.laws.truncated_normal, {"mu": 0.1, "sigma": 0.2}),
        "lognormal": (sc.laws.lognormal, {"mu": -2.0, "sigma": 0.8}),
        "hofmann": (sc.laws.hofmann, {"p": 0.15, "c": 0.35, "a": 0.45}),
    }
    expected = {}
    for name, (law, values) in laws.items():
        path = f"modules/{name}.py"
        write(path, law.source())
        ordered = {parameter: values[parameter] for parameter in law.parameters}
        expected[name] = entry(Path(path), "of_module", {"values": ordered, "t": 1 if "boundary" in name else 2.5})
    record("modules", expected)


def write_declaration_files() -> None:
    expected = {}
    for name, (text, values) in LAW_FILES.items():
        write(f"laws/{name}.toml", text)
        expected[name] = entry(sc.Law.from_file(f"laws/{name}.toml"), "of_law", {"values": values})
    record("laws", expected)
    expected = {}
    for name, text in SCALE_FILES.items():
        write(f"scales/{name}.toml", text)
        expected[name] = entry(sc.Scale.load(f"scales/{name}.toml"), "of_scale", {})
    record("scales", expected)


def write_saved_fits() -> None:
    table, panel, laws = sc.Portfolio.from_table(TABLE), sc.read("panel.csv", policy="policy"), declared_laws()
    sizes = sc.fit_severity("gamma", sc.read("panel.csv", policy="policy", amount="paid"))
    from_frame = sc.Portfolio.from_frame(pd.read_csv("panel.csv"), policy="policy")
    fits = {
        "plain": (sc.fit("gamma", table), "of_fit"),
        "moments": (sc.fit("gamma", table, "moments"), "of_fit"),
        "fixed": (sc.fit("gamma", table, fixed={"alpha": 0.5}), "of_fit"),
        "poisson_limit": (sc.fit("gamma", sc.Portfolio.from_table([900, 98, 2])), "of_fit"),
        "npmle": (sc.fit("npmle", table), "of_fit"),
        "declared": (sc.fit(laws["density"][0], table), "of_fit"),
        "transform": (sc.fit("hofmann", table), "of_fit"),
        "mixture": (sc.fit(laws["zero_mass"][0], table), "of_fit"),
        "sum": (sc.fit(laws["shifted"][0], table), "of_fit"),
        "goncharov": (sc.fit("goncharov", table), "of_one_period_fit"),
        "sizes": (sc.fit("gamma", panel), "of_fit"),
        "rated_sizes": (sc.fit("gamma", panel, factors="area"), "of_rated_fit"),
        "rated_lognormal": (sc.fit("lognormal", panel, factors="area"), "of_rated_fit"),
        "rated_frame": (sc.fit("gamma", from_frame, factors="area + age"), "of_rated_fit"),
    }
    for name, formula in FORMULAS.items():
        fits[f"rated_{name}"] = (sc.fit("gamma", panel, factors=formula), "of_rated_fit")
    Path("fits").mkdir(exist_ok=True)
    expected = {}
    for name, (fit, kind) in fits.items():
        fit.save(f"fits/{name}.json", sizes if name.endswith("sizes") else None)
        expected[name] = entry(sc.load_fit(f"fits/{name}.json"), kind, {})
    record("fits", expected)


def objects_without_frames() -> Iterator[Case]:
    """The release cannot pickle a posterior, or a scale's evaluation once its law has computed anything."""
    for name, (law, values) in declared_laws().items():
        yield f"law_{name}", law, "of_law", {"values": values}
        if name in ("density", "laplace", "shifted", "mixture"):  # between them, each kind of solution
            yield f"formulas_{name}", law.formulas, "of_formulas", {"values": values}
    points = {"support": [0.1, 0.6], "weights": [0.9, 0.1]}
    yield "law_npmle", sc.laws.npmle, "of_law", {"values": points}

    def table() -> sc.Portfolio:
        return sc.Portfolio.from_table(TABLE)

    yield "model", sc.laws.gamma(alpha=1.1, beta=6.5), "of_model", {}
    yield "model_npmle", sc.laws.npmle(**points), "of_model", {}
    yield "model_boundary", sc.laws.generalized_poisson(theta=0.2, lam=0.1), "of_counts", {}
    yield "severity", sc.Severity(sc.laws.gamma(alpha=3.5, beta=5000)), "of_severity", {}
    for principle in (sc.Net(), sc.ZeroUtility(0.25), sc.Esscher(0.1), sc.Variance(0.2), sc.Credibility()):
        yield f"principle_{type(principle).__name__.lower()}", principle, "of_principle", {}
    yield "portfolio_table", table(), "of_portfolio", {}
    yield "portfolio_open", sc.Portfolio.from_table(TABLE[:4], open_last=True), "of_portfolio", {}
    yield "scale", sc.Scale.load("scales/rule.toml"), "of_scale", {}
    ratio = sc.likelihood_ratio_test(sc.fit("poisson", table()), sc.fit("gamma", table()))
    yield "likelihood_ratio", ratio, "of_likelihood_ratio", {}
    yield "fit_plain", sc.fit("gamma", table()), "of_likelihood_fit", {}
    yield "fit_moments", sc.fit("gamma", table(), "moments"), "of_fit_with_data", {}
    yield "fit_npmle", sc.fit("npmle", table()), "of_npmle_fit", {}
    yield "fit_boundary", sc.fit("generalized_poisson", table()), "of_one_period_fit", {}
    yield "fit_severity", sc.fit_severity("gamma", "wangui_claims"), "of_severity_fit", {}
    yield "fit_loaded", sc.load_fit("fits/plain.json"), "of_fit", {}
    yield "fit_loaded_rated", sc.load_fit("fits/rated_sizes.json"), "of_rated_fit", {}


def objects_with_frames() -> Iterator[Case]:
    def panel(**options: Any) -> sc.Portfolio:
        return sc.read("panel.csv", policy="policy", **options)

    frame = pd.read_csv("panel.csv", dtype={"policy": str, "area": "category"})
    last_year = frame[frame["year"] == YEARS[-1]].drop(columns="policy")
    formula = "area + garage + C(zone) + bs(age, df=3) + scale(value)"
    yield "portfolio_csv", panel(), "of_rated_portfolio", {}
    yield "portfolio_frame", sc.Portfolio.from_frame(last_year), "of_rated_portfolio", {}
    yield "portfolio_amounts", panel(amount="paid"), "of_rated_portfolio", {}
    yield "fit_panel", sc.fit("gamma", panel()), "of_likelihood_fit", {}
    yield "fit_rated", sc.fit("gamma", panel(), factors=formula), "of_rated_fit_with_data", {}
    yield "chi_square", sc.chi_square_test(sc.fit("gamma", sc.Portfolio.from_table(TABLE))), "of_chi_square", {}
    sizes = sc.Severity(sc.laws.gamma(alpha=3.5, beta=5000))
    yield "retentions", sc.Scale.load("scales/table.toml").retentions(0.15, sizes, 0.06), "of_retentions", {}


def write_pickles(folder: str, cases: Iterator[Case]) -> None:
    """Each object is pickled fresh, and again after use if that has left cached values in its pickle."""
    expected = {}
    for name, found, kind, arguments in cases:
        fresh = pickle.dumps(found)
        expected[name] = entry(found, kind, arguments)
        write(f"pickles/{folder}/{name}.fresh.pickle", fresh)
        used = pickle.dumps(found)
        if used != fresh:
            write(f"pickles/{folder}/{name}.used.pickle", used)
    record(f"pickles_{folder}", expected)


def write_interface() -> None:
    record("python", interface.python_interface())
    record("commands", interface.commands())
    record(
        "json_keys",
        {line: sorted(interface.key_paths(interface.json_output(line))) for line in interface.JSON_COMMANDS},
    )
    laws = {row["name"]: {key: row[key] for key in ("aliases", "parameters")} for row in interface.json_output("laws")}
    record("bundled", {"laws": laws, "datasets": sc.datasets.names(), "scales": sc.Scale.names()})


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the fixtures, with the released code.")
    parser.add_argument("--frames-only", action="store_true", help="write only the pickles that hold pandas frames")
    frames_only = parser.parse_args().frames_only
    if source_digest() != RELEASE_DIGEST:
        sys.exit(f"{sc.__file__} is not the released code. See this module's docstring.")
    with contextlib.chdir(FIXTURES):  # so that no fixture holds an absolute path
        if not frames_only:
            write("panel.csv", simulated_panel().to_csv(index=False))
            write_declaration_files()
            write_saved_fits()
            write_modules()
            write_pickles("plain", objects_without_frames())
            write_interface()
        major, minor, *_ = pd.__version__.split(".")
        write_pickles(f"pandas_{major}.{minor}", objects_with_frames())


if __name__ == "__main__":
    main()
