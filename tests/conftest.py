import json
import os
import shlex

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests already run in parallel

from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and gives its JSON or else its output."""
    from symclaims.cli.app import main

    monkeypatch.chdir(tmp_path)

    def call(line, code=0):
        with pytest.raises(SystemExit) as exit_:
            main(shlex.split(line))
        captured = capsys.readouterr()
        assert exit_.value.code == code, captured.err
        return json.loads(captured.out, parse_constant=pytest.fail) if "--json" in line and not code else captured

    return call
