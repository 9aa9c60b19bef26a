"""A description of the public interface, and the changes to it that would break a user's code."""

import contextlib
import inspect
import io
import json
import runpy
import shlex
import sys
from typing import Any
from unittest import mock

import typer.main

import symclaims as sc
import symclaims.errors

from . import FIXTURES, figures

SPECIAL_METHODS = ("__call__", "__add__", "_repr_html_", "_repr_latex_")
BUILT_BY_CLASS_METHODS = ("Law", "Portfolio")  # their constructors take objects that a user cannot make
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")

GAMMA = "--law gamma --param alpha=1.1 --param beta=6.5"
SIZES = "--severity-param alpha=3.5 --severity-param beta=5000"
JSON_COMMANDS = [
    "laws",
    "fit zaire_1974 --law poisson --law gamma --law npmle",
    "fit zaire_1974 --law gamma --intervals",
    "fit panel.csv --policy policy --law gamma --factors area --amount paid --intervals",
    "test zaire_1974 --law gamma --null poisson",
    "test zaire_1974 --law generalized_poisson",
    "severity wangui_claims",
    "premiums zaire_1974 --law gamma --years 1 --max-claims 1 --intervals --details",
    f"premiums {GAMMA} {SIZES} --claim-total 2000",
    "strictness zaire_1974 --law gamma",
    f"predict {GAMMA} --past-claims 1 --past-years 2 --time-unit 0.5",
    "backtest panel.csv --policy policy --law gamma",
    "scale five_level_minus1_plus2 --rate 0.1",
    f"scale five_level_minus1_plus2 {GAMMA} {SIZES} --versus brazil --matrix --discount-rate 0.06 --base-premium 400",
]


def parameters(function: Any) -> list[dict[str, str]]:
    described = []
    for parameter in inspect.signature(function).parameters.values():
        entry = {"name": parameter.name, "kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            entry["default"] = repr(parameter.default)
        described.append(entry)
    return described


def _exported(name: str, value: Any) -> dict[str, Any]:
    if inspect.isclass(value) and issubclass(value, BaseException):
        return {"kind": "exception", "bases": [base.__name__ for base in value.__mro__[1:]]}
    if inspect.isclass(value):
        return {"kind": "class"} if name in BUILT_BY_CLASS_METHODS else {"kind": "class", "takes": parameters(value)}
    if inspect.isroutine(value):
        return {"kind": "function", "takes": parameters(value)}
    return {"kind": "value"}


def _member(owner: Any, name: str) -> dict[str, Any]:
    """A field and a property are both attributes, since a user cannot tell them apart. Neither is evaluated."""
    declared = inspect.getattr_static(owner, name)
    if isinstance(declared, classmethod | staticmethod):
        return {"kind": "class method", "takes": parameters(getattr(owner, name))}
    if callable(declared) and inspect.ismethod(getattr(owner, name)):
        return {"kind": "method", "takes": parameters(getattr(owner, name))}
    return {"kind": "attribute"}


def examples() -> dict[str, Any]:
    """An object of each kind that the public functions return, named by its role and not by its class."""
    table = sc.datasets.load("zaire_1974")
    law, boundary_law = sc.laws.gamma, sc.laws.generalized_poisson
    model, fit = law(alpha=1.1, beta=6.5), sc.fit("gamma", table)
    severity, scale = sc.Severity(law(alpha=3.5, beta=5000)), sc.Scale.load("five_level_minus1_plus2")
    return {
        "law": law,
        "formulas": law.formulas,
        "derivation": law.derivation(),
        "model": model,
        "posterior": model.posterior(1, 2),
        "predictive": model.posterior(1, 2).predictive(),
        "boundary law": boundary_law,
        "boundary formulas": boundary_law.formulas,
        "boundary model": boundary_law(theta=0.2, lam=0.1),
        "npmle law": sc.laws.npmle,
        "npmle model": sc.laws.npmle(support=[0.1, 0.6], weights=[0.9, 0.1]),
        "severity": severity,
        "portfolio": table,
        "fit": fit,
        "rated fit": sc.fit("gamma", figures.panel(), factors="area"),
        "npmle fit": sc.fit("npmle", table),
        "severity fit": sc.fit_severity("gamma", "wangui_claims"),
        "loaded fit": sc.load_fit(FIXTURES / "fits" / "plain.json"),
        "chi-square test": sc.chi_square_test(fit),
        "likelihood ratio test": sc.likelihood_ratio_test(sc.fit("exponential", table), fit),
        "scale": scale,
        "evaluation": scale.evaluate(0.1),
        "retentions": scale.retentions(0.15, severity, 0.06),
        "zero utility": sc.ZeroUtility(0.25),
        "esscher": sc.Esscher(0.1),
        "variance": sc.Variance(0.2),
    }


def python_interface() -> dict[str, dict[str, Any]]:
    """The public names of each public module, and the public members of each example."""
    described = {}
    for title, module in {"sc": sc, "sc.laws": sc.laws, "sc.datasets": sc.datasets, "sc.plots": sc.plots}.items():
        described[title] = {name: _exported(name, getattr(module, name)) for name in module.__all__}
    errors = inspect.getmembers(symclaims.errors, inspect.isclass)
    described["sc.errors"] = {name: _exported(name, error) for name, error in errors}
    for role, example in examples().items():
        names = [name for name in dir(example) if not name.startswith("_") or name in SPECIAL_METHODS]
        described[role] = {name: _member(example, name) for name in names}
    return described


def broken_calls(now: list[dict[str, str]], released: list[dict[str, str]]) -> list[str]:
    """What has changed in a list of parameters, other than optional ones added where they displace none."""
    names = [parameter["name"] for parameter in released]
    kept = [parameter for parameter in now if parameter["name"] in names]
    faults = [] if kept == released else [f"its parameters are {kept}, and were {released}"]
    positional = [parameter["name"] for parameter in released if parameter["kind"] in (*POSITIONAL, "VAR_POSITIONAL")]
    for position, parameter in enumerate(now):
        if parameter["name"] in names:
            continue
        if "default" not in parameter and parameter["kind"] not in VARIADIC:
            faults.append(f"the new parameter {parameter['name']} is required")
        if position < len(positional):
            faults.append(f"the new parameter {parameter['name']} takes the place of {positional[position]}")
    return faults


def broken_members(now: dict[str, Any], released: dict[str, Any]) -> list[str]:
    faults = []
    for name, old in released.items():
        new = now.get(name)
        if new is None:
            faults.append(f"{name} is gone")
        elif new["kind"] != old["kind"]:
            faults.append(f"{name} has the kind {new['kind']!r}, and had {old['kind']!r}")
        elif "takes" in old:
            faults += [f"{name}: {fault}" for fault in broken_calls(new["takes"], old["takes"])]
        elif "bases" in old:
            faults += [f"{name} is no longer a {base}" for base in old["bases"] if base not in new["bases"]]
    return faults


def run(line: str) -> str:
    """What `python -m symclaims` prints for this line, run in this process in the fixtures' folder."""
    printed = io.StringIO()
    with (
        contextlib.chdir(FIXTURES),
        contextlib.redirect_stdout(printed),
        mock.patch.object(sys, "argv", ["symclaims", *shlex.split(line)]),
    ):
        try:
            runpy.run_module("symclaims", run_name="__main__")
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"symclaims {line} exited with {stop.code}") from None
    return printed.getvalue()


def _command(command: Any) -> dict[str, Any]:
    arguments, flags = [], {}
    for parameter in command.params:
        entry = {"required": parameter.required, "repeats": parameter.multiple or parameter.nargs == -1}
        if parameter.param_type_name == "argument":
            arguments.append(entry)
            continue
        entry |= {"takes_value": not parameter.is_flag, "default": parameter.default}
        for flag in (*parameter.opts, *parameter.secondary_opts):
            flags[flag] = entry
    return {"arguments": arguments, "flags": flags}


def commands() -> dict[str, Any]:
    """Each command's arguments and flags. The application is seen as Typer starts it, so no module is named."""
    with mock.patch("typer.main.get_command", wraps=typer.main.get_command) as get_command:
        run("--version")
    program: Any = typer.main.get_command(get_command.call_args.args[0])
    return {"symclaims": _command(program)} | {name: _command(command) for name, command in program.commands.items()}


def broken_command(now: dict[str, Any], released: dict[str, Any]) -> list[str]:
    faults = figures.differences(now["flags"], released["flags"], "flags", tolerance=0)
    count = len(released["arguments"])
    faults += figures.differences(now["arguments"][:count], released["arguments"], "arguments")
    faults += ["a new argument is required" for argument in now["arguments"][count:] if argument["required"]]
    for flag, entry in now["flags"].items():
        if entry["required"] and flag not in released["flags"]:
            faults.append(f"the new flag {flag} is required")
    return faults


def key_paths(value: Any, path: str = "") -> set[str]:
    """The path of every key in a JSON value, such as `.fits[].params.alpha`."""
    paths = set()
    if isinstance(value, dict):
        for key, item in value.items():
            paths |= {f"{path}.{key}"} | key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            paths |= key_paths(item, f"{path}[]")
    return paths


def json_output(line: str) -> Any:
    return json.loads(run(f"{line} --json"))
