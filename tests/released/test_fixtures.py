"""Files, pickles and modules that the release wrote give the figures that they gave then."""

import pickle

import pandas as pd
import pytest

import symclaims as sc
from tests.released import FIXTURES, figures, recorded

PICKLES = sorted((FIXTURES / "pickles").glob("*/*.pickle"))


def departures(found, released):
    return figures.differences(figures.measure(found, released["kind"], released["arguments"]), released["figures"])


def minor_version(text):
    return tuple(int(part) for part in text.split(".")[:2])


@pytest.mark.parametrize("name", recorded("fits"))
def test_a_saved_fit(name):
    assert departures(sc.load_fit(FIXTURES / "fits" / f"{name}.json"), recorded("fits")[name]) == []


@pytest.mark.parametrize("name", recorded("fits"))
def test_a_saved_fit_can_be_saved_again(name, tmp_path):
    sc.load_fit(FIXTURES / "fits" / f"{name}.json").save(tmp_path / "again.json")
    assert departures(sc.load_fit(tmp_path / "again.json"), recorded("fits")[name]) == []


@pytest.mark.parametrize("name", recorded("laws"))
def test_a_law_file(name):
    assert departures(sc.Law.from_file(FIXTURES / "laws" / f"{name}.toml"), recorded("laws")[name]) == []


@pytest.mark.parametrize("name", recorded("scales"))
def test_a_scale_file(name):
    assert departures(sc.Scale.load(FIXTURES / "scales" / f"{name}.toml"), recorded("scales")[name]) == []


@pytest.mark.parametrize("name", recorded("modules"))
def test_a_generated_module(name):
    assert departures(FIXTURES / "modules" / f"{name}.py", recorded("modules")[name]) == []


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_pickle(path):
    folder, name = path.parent.name, path.name.partition(".")[0]
    if folder.startswith("pandas_"):
        written_by = folder.removeprefix("pandas_")
        if minor_version(pd.__version__) < minor_version(written_by):
            pytest.skip(f"pandas {pd.__version__} need not open the frames that pandas {written_by} pickled")
    assert departures(pickle.loads(path.read_bytes()), recorded(f"pickles_{folder}")[name]) == []


def test_every_recorded_pickle_is_there():
    for record in (FIXTURES / "expected").glob("pickles_*.json"):
        folder = FIXTURES / "pickles" / record.stem.removeprefix("pickles_")
        assert {path.name.partition(".")[0] for path in folder.iterdir()} == set(recorded(record.stem))


@pytest.mark.parametrize(
    "now",
    [{}, {"pmf": [0.5]}, {"pmf": [0.5, 0.25, 0.1]}, {"pmf": [0.5, 0.2500001]}, {"pmf": [0.5, float("nan")]}],
)
def test_a_lost_or_changed_figure_is_a_difference(now):
    assert figures.differences(now, {"pmf": [0.5, 0.25]})


def test_an_added_figure_is_no_difference():
    assert figures.differences({"pmf": [0.5, 0.25], "new": 1}, {"pmf": [0.5, 0.25]}) == []
