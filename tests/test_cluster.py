"""The same graphs on dask.distributed: two worker processes on loopback."""

import os
import signal
import time

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from commands import run
from distributed import Client, LocalCluster
from images import small_ct
from numpy.testing import assert_array_equal

import napari_heq as heq

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture(scope="module")
def cluster():
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


@pytest.fixture(scope="module")
def volume(tmp_path_factory):
    """Large enough to be streamed when it is pooled."""
    ct, path = small_ct(slices=6, size=448), tmp_path_factory.mktemp("volume") / "ct.zarr"
    zarr.create_array(path, data=ct, chunks=(2, 200, 300))
    return ct, path


@pytest.mark.parametrize("axes", [None, (0, 1, 2)])
def test_every_method_gives_the_same_on_a_cluster(client, volume, method, axes):
    ct, path = volume
    expected = method(ct, axes=axes)
    assert_array_equal(client.compute(method(zarr.open(path), axes=axes)).result(120), expected)


def test_data_that_lives_on_the_cluster(client, volume):
    ct, path = volume
    lazy = heq.match_histogram(client.persist(da.from_zarr(path)), axes=(0, 1, 2), reference=0)
    expected = heq.match_histogram(ct, axes=(0, 1, 2), reference=0)
    assert_array_equal(client.compute(lazy).result(120), expected)


@pytest.mark.parametrize("axes", [None, (0, 1, 2)])
def test_killing_a_worker_leaves_the_result_the_same(client, volume, tmp_path, axes):
    ct, path = volume
    marker = tmp_path / "killed"

    def die_once(block, block_id=None):
        if block_id == (1, 0, 0) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            time.sleep(9)
        return block

    lazy = heq.clahe(da.from_zarr(path).map_blocks(die_once, meta=ct[:0]), axes=axes)
    assert_array_equal(client.compute(lazy).result(120), heq.clahe(ct, axes=axes))
    assert marker.exists()


def test_run_takes_a_scheduler(cluster, volume, tmp_path):
    ct, path = volume
    np.save(tmp_path / "other.npy", ct[:2])
    done = cluster.scheduler.n_tasks
    flags = ("--format", "tif", "--scheduler", cluster.scheduler_address, "--set", "axes=0,1,2")
    inputs = (path, tmp_path / "other.npy", tmp_path / "missing.tif")
    assert run(*inputs, "--output", tmp_path / "out", "--method", "clahe", *flags) == 1
    assert cluster.scheduler.n_tasks > done + 4
    for name, image in (("ct", ct), ("other", ct[:2])):
        expected = heq.clahe(image, axes=(0, 1, 2))
        assert_array_equal(tifffile.imread(tmp_path / f"out/{name}.tif"), expected)
