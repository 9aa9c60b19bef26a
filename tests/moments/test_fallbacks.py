"""Where quadrature steps in for a closed form, and whether a user is told."""

import re

import numpy as np
import pytest

import symclaims as sc
from symclaims.laws.family import engine_of
from symclaims.numeric import special
from tests.support import declared
from tests.support.evaluators import alone
from tests.support.shared import ROOT


@pytest.mark.parametrize("name", ["lomax", "beta", "truncated_normal"], ids=["Tricomi", "Kummer", "Gaussian"])
def test_quadrature_steps_in_but_not_for_an_evaluator_alone(name, monkeypatch):
    model = declared.model(name)
    sound = model.logpmf(3)
    monkeypatch.setattr(special, "_log_integral", lambda log_f, mode, *_: np.full(np.shape(mode), np.nan))
    assert np.isnan(alone(model).attempt(3, 1.0).value[0])
    assert model.logpmf(3) == pytest.approx(sound, rel=1e-12)


def test_a_combination_takes_the_slowest_route_of_its_parts():
    routes = engine_of(sc.Law.mixture([sc.laws.lomax, sc.laws.hofmann])).code.routes
    assert str(routes) == "recurrence; derivatives by quadrature"


def test_the_command_and_the_manual_name_the_closed_forms_that_are_fitted_by_quadrature(run):
    rows = run("laws --json")
    split = [row["name"] for row in rows if (row["route"], row["derivatives_route"]) == ("closed form", "quadrature")]
    sentence = re.search(r"In the catalogue these laws are ([^.]*)", (ROOT / "docs/laws.md").read_text("utf-8"))[1]
    assert "lomax" in split and re.findall(r"`(\w+)`", sentence) == split
