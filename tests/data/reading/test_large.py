"""Streams and Dask give what the plain path gives."""

import gzip

import dask.dataframe
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import symclaims as sc
from symclaims.data.reading import streaming
from tests.support import simulated_panel

FRAME = simulated_panel.simulate()


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(streaming, "CHUNK", 700)
    monkeypatch.setattr(streaming, "_HEAD", 5000)


@pytest.mark.parametrize("form", ["plain", "gzip", "european", "parquet"])
def test_a_stream_gives_the_same_cells(form, tmp_path, small_chunks):
    frame, path = (
        FRAME.assign(exposure=FRAME.exposure.where((FRAME.index % 50 > 0) | (FRAME.claims > 0), 0)),
        tmp_path / "file",
    )
    european = "Title\n\n" + frame.to_csv(sep=";", decimal=",", index=False) + f";;\nTotal;;;;;{frame.claims.sum()};\n"
    contents = {
        "plain": frame.to_csv().encode(),
        "gzip": gzip.compress(frame.to_csv().encode()),
        "european": european.encode("utf-16"),
    }
    path.write_bytes(contents.get(form) or frame.to_parquet())
    streamed, whole = sc.read(path, policy=False, stream=True), sc.read(path, policy=False)
    assert f"Streamed {len(frame):,} rows" in streamed.notes[-1] and set(whole.notes) == set(streamed.notes[:-1])
    assert (sc.fit("gamma", streamed).loglik, streamed.policies) == (
        pytest.approx(sc.fit("gamma", whole).loglik),
        whole.policies,
    )


@pytest.mark.parametrize("write", [FRAME.to_csv, FRAME.to_parquet], ids=["csv", "parquet"])
def test_a_file_in_the_home_folder_is_streamed(write, tmp_path, small_chunks, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    write(tmp_path / "file")
    assert f"Streamed {len(FRAME):,} rows" in sc.read("~/file", policy=False, stream=True).notes[-1]


def test_a_stream_locates_a_bad_row(tmp_path, small_chunks):
    FRAME.assign(claims=FRAME.claims.where(FRAME.index != 5000, -1)).to_csv(tmp_path / "file.csv", index=False)
    with pytest.raises(sc.SymclaimsError, match="row 5002, column claims"):
        sc.read(tmp_path / "file.csv", stream=True)


def test_two_worker_processes_give_the_single_process_answer():
    frame = FRAME.assign(area=FRAME.area.where((FRAME.claims > 0) | (FRAME.index > 60), "island"))
    formula, options = "area + bs(age, df=4) + C(year)", {"policy": "policy", "amount": "cost"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        scattered = dask.dataframe.from_pandas(frame.sample(frac=1, random_state=0).reset_index(drop=True), 4)
        for keywords in ({"policy": False}, options):
            spread, local = sc.Portfolio.from_frame(scattered, **keywords), sc.Portfolio.from_frame(frame, **keywords)
            assert sc.fit("hofmann", spread).loglik == pytest.approx(sc.fit("hofmann", local).loglik, abs=1e-8)
            found, expected = (sc.fit("gamma", portfolio, factors=formula) for portfolio in (spread, local))
            assert (found.message, found.loglik) == (expected.message, pytest.approx(expected.loglik, abs=1e-7))
            assert_allclose(found.intervals(), expected.intervals(), rtol=1e-5)
        assert "level island" in found.message
        assert sc.chi_square_test(found).statistic == pytest.approx(sc.chi_square_test(expected).statistic, rel=1e-5)
        with pytest.warns(sc.SymclaimsWarning, match="nearly 0") as doubts:
            prices, local_prices = sc.price(found, level=None).compute(), sc.price(expected, level=None)
        assert len(doubts) == 2
        prices = prices.sort_values("policy", ignore_index=True)
        pd.testing.assert_frame_equal(prices, local_prices, check_dtype=False, rtol=1e-5)

        laws, executor = ["gamma", "pig", "poisson"], client.get_executor()
        assert sc.compare("zaire_1974", laws, executor=executor).equals(sc.compare("zaire_1974", laws))
        fits = [sc.fit(law, sc.Portfolio.from_table([4000, 1000, 140, 13])) for law in ("poisson", "gamma")]
        assert sc.likelihood_ratio_test(*fits, bootstrap=19, executor=executor) == sc.likelihood_ratio_test(
            *fits, bootstrap=19
        )
