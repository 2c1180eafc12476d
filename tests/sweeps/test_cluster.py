import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from distributed import Client, LocalCluster
from sweeping import is_gone, records, request, run, wait_until

from hmrc.errors import HmrcError


def results(folder):
    return [
        (
            record.method,
            record.target_bps,
            record.summary["psnr_y"],
            record.stored.stream.read_bytes(),
        )
        for record in records(folder)
    ]


@pytest.mark.parametrize("scheme", ["tcp", "mistyped"])
def test_an_address_with_no_scheduler(clip, out, scheme, monkeypatch):
    monkeypatch.setattr("hmrc.execution.pools._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent, pytest.raises(HmrcError, match="no Dask scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        run(request(clip, out), scheduler=f"{scheme}://127.0.0.1:{silent.getsockname()[1]}")
    assert not out.exists()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(clip, out, probe, tmp_path):
    def sweep_into(folder, **execution):
        return run(request(clip, folder, [probe.method], rates=[100_000, 200_000]), **execution)

    sweep_into(tmp_path / "local")
    probe.hold(200_000)
    local_only = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            local_directory=str(tmp_path),
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            **local_only,
        ) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor() as threads,
    ):
        try:
            sweep = threads.submit(sweep_into, out, scheduler=cluster.scheduler_address)
            wait_until(lambda: probe.started().count(200_000) == 2)
            wait_until(lambda: sum(map(len, client.processing().values())) == 1)
            [busy] = [worker for worker, tasks in client.processing().items() if tasks]
            victim = psutil.Process(client.run(os.getpid)[busy])
            children = victim.children(recursive=True)
            probe.file.unlink()  # the next worker must do with the copy that it is sent
            victim.send_signal(signal.SIGKILL)
            wait_until(lambda: all(map(is_gone, children)))
        finally:
            probe.release(200_000)
        assert sweep.result() == []
    assert probe.started().count(200_000) == 3
    assert results(out) == results(tmp_path / "local")
