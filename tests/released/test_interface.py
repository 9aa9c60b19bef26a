"""The released names, parameters, flags and JSON keys are all still there. Additions pass."""

import functools

import pytest

import symclaims as sc
from tests.released import interface, recorded

python_interface = functools.cache(interface.python_interface)
commands = functools.cache(interface.commands)


@pytest.mark.parametrize("owner", recorded("python"))
def test_names_and_parameters(owner):
    assert interface.broken_members(python_interface()[owner], recorded("python")[owner]) == []


@pytest.mark.parametrize("command", recorded("commands"))
def test_arguments_and_flags(command):
    assert interface.broken_command(commands()[command], recorded("commands")[command]) == []


@pytest.mark.parametrize("line", recorded("json_keys"))
def test_json_keys(line):
    assert set(recorded("json_keys")[line]) - interface.key_paths(interface.json_output(line)) == set()


@pytest.mark.parametrize("name", recorded("bundled")["laws"])
def test_a_catalogue_law_keeps_its_names_and_parameters(name):
    released, law = recorded("bundled")["laws"][name], getattr(sc.laws, name)
    assert list(law.parameters) == released["parameters"]
    assert all(sc.laws.get(alias) == law for alias in released["aliases"])


def test_the_bundled_data_and_scales_keep_their_names():
    assert set(recorded("bundled")["datasets"]) <= set(sc.datasets.names())
    assert set(recorded("bundled")["scales"]) <= set(sc.Scale.names())


def faults_of(function):
    released = interface.parameters(lambda a, b=1, *, c=2: None)
    return interface.broken_calls(interface.parameters(function), released)


@pytest.mark.parametrize(
    "function",
    [lambda a, b=1, new=0, *, c=2: None, lambda a, b=1, *, new=0, c=2: None, lambda a, b=1, *, c=2, **new: None],
)
def test_an_optional_parameter_may_be_added(function):
    assert faults_of(function) == []


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b=1: None,
        lambda renamed, b=1, *, c=2: None,
        lambda a, b=3, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, new=0, b=1, *, c=2: None,
        lambda a, b=1, *, c=2, new: None,
    ],
)
def test_any_other_change_of_parameters_is_a_fault(function):
    assert faults_of(function)


def test_a_lost_name_or_a_changed_kind_is_a_fault():
    released = {"mean": {"kind": "attribute"}}
    assert interface.broken_members(released | {"new": {"kind": "attribute"}}, released) == []
    assert interface.broken_members({}, released)
    assert interface.broken_members({"mean": {"kind": "method", "takes": []}}, released)


def test_a_lost_flag_or_a_changed_default_is_a_fault():
    flag = {"required": False, "default": 0.95}
    released = {"arguments": [], "flags": {"--level": flag}}
    assert interface.broken_command({"arguments": [], "flags": {"--level": flag, "--new": flag}}, released) == []
    assert interface.broken_command({"arguments": [], "flags": {}}, released)
    assert interface.broken_command({"arguments": [], "flags": {"--level": flag | {"default": 0.9}}}, released)
