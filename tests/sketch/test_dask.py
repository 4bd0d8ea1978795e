import os

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st
from sketch.reference import assert_holds, samples

from skng import Sketch

X = samples(40_000)
WIDE = np.column_stack([X[:, 1], np.full(len(X), np.nan), X[:, 0]])
row_chunks = st.lists(st.integers(0, len(X)), max_size=12).map(
    lambda cuts: tuple(np.diff([0, *sorted(cuts), len(X)]).tolist())
)


@given(row_chunks, st.sampled_from([(3,), (1, 1, 1), (2, 1), (1, 2)]))
def test_any_chunking_gives_the_sums_of_the_array(rows, columns):
    assert_holds(Sketch().update(da.from_array(WIDE, (rows, columns)), channels=(2, 0)), X)


def test_hundreds_of_small_blocks_merge_into_what_is_there_already():
    assert_holds(Sketch().update(X[:5000]).update(da.from_array(X[5000:], (150, 2))), X)


@pytest.mark.parametrize("columns", [1, 2])
def test_blocks_may_have_unknown_lengths(columns):
    array = da.from_array(X, (7000, columns))
    assert_holds(Sketch().update(array[array[:, 0] > 3]), X[X[:, 0] > 3])


def test_each_block_is_computed_once():
    seen = []

    def block(at):
        seen.append(at)
        return X[at : at + 4000]

    starts = range(0, len(X), 4000)
    blocks = [da.from_delayed(dask.delayed(block)(at), (4000, 2), float) for at in starts]
    assert_holds(Sketch().update(da.concatenate(blocks)), X)
    assert sorted(seen) == list(starts)


@pytest.mark.parametrize("rows", [400, 9000])
def test_the_first_bad_row_of_the_whole_array_is_named(rows):
    bad = X.copy()
    bad[18_765::300, 1] = np.inf
    sketch = Sketch().update(X)
    with pytest.raises(ValueError, match=r"first in row 18765: \(.*, inf\)"):
        sketch.update(da.from_array(bad, (rows, 2)))
    assert_holds(sketch, X)


def test_masked_blocks_are_refused():
    with pytest.raises(ValueError, match="masked"):
        Sketch().update(da.ma.masked_greater(da.from_array(X, (9000, 2)), 9))


@pytest.fixture(scope="module")
def client():
    Sketch().update(X)  # the workers then find the compiled code on disk
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_cluster_sketches_blocks_on_the_workers_that_hold_them(client):
    workers = sorted(client.nthreads())
    futures = [
        client.scatter(block, workers=[workers[at % 2]]) for at, block in enumerate(np.split(X, 8))
    ]
    array = da.concatenate([da.from_delayed(future, (5000, 2), float) for future in futures])
    assert_holds(Sketch().update(array), X)

    def has_run_the_pass():
        from skng.sketch._kernel import one_pass

        return bool(one_pass.signatures)

    assert client.run(has_run_the_pass) == dict.fromkeys(workers, True)


def test_a_worker_that_dies_midway_costs_no_row_and_repeats_none(client, tmp_path):
    def die_once(block):
        # Each worker logs its blocks, and the first to reach its third dies with their sketches.
        with open(tmp_path / f"blocks-{os.getpid()}", "a") as log:
            log.write(".")
            is_third = log.tell() == 3
        if is_third and not (tmp_path / "died").exists():
            (tmp_path / "died").write_text(str(os.getpid()))
            os._exit(1)
        return block

    array = da.from_array(np.tile(X, (3, 1)), (5000, 2)).map_blocks(die_once, meta=X[:0])
    assert_holds(Sketch().update(array), np.tile(X, (3, 1)))
    assert int((tmp_path / "died").read_text()) != os.getpid()
    assert sum(log.stat().st_size for log in tmp_path.glob("blocks-*")) > array.npartitions
