"""A real scheduler and real worker processes, on loopback."""

import contextlib
import logging
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from support.books import write_book
from support.toys import Couple, run_of

import projector
from projector import InputError, ProductError, ProjectorError

distributed = pytest.importorskip("distributed")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}

OWN = """
from helper import fee
from projector import CashFlow, contract, scheduled

PAY = CashFlow("pay")

@contract
class Own:
    term: int

    @scheduled(month=0)
    def pay(self, sim):
        sim.post(PAY, fee(self.term))
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    # The workers start in an empty folder, so they can see none of the client's files.
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("workers"))
        with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as made:
            patch.undo()
            yield made


def sampled_book():
    more = 'group = "sex"\n[what_ifs.men]\nwhere = { sex = "M" }\nfrom_month = 5\nscale = { lapse = 2 }'
    write_book(more, copies=200)
    return {"mode": "sampled", "name": "base", "set": {"replications": 130}}


def assert_same_bits(one, other):
    for run in ("base", "men"):
        for by in ("policy", "month", "group", "scenario"):
            pd.testing.assert_frame_equal(
                *(projector.value(each, run=run, by=by) for each in (one, other)), check_exact=True
            )


class KillAWorker(logging.Handler):
    """Kills one worker when the first results have come back."""

    def __init__(self, pid):
        super().__init__()
        self.pid, self.killed_at = pid, None

    def emit(self, record):
        if self.killed_at is None and getattr(record, "progress", [""])[0].startswith("Projecting"):
            self.killed_at = record.progress[1] / record.progress[2]
            psutil.Process(self.pid).kill()


def test_the_bits_are_those_of_a_local_run_even_if_a_worker_dies(cluster, caplog):
    options = sampled_book()
    projector.run("run.toml", ledger="local.db", **options)
    with distributed.Client(cluster) as client:
        killer = KillAWorker(next(iter(client.run(os.getpid).values())))
    logging.getLogger("projector").addHandler(killer)
    try:
        with caplog.at_level(logging.DEBUG, "projector"):
            projector.run("run.toml", ledger="spread.db", cluster=cluster.scheduler_address, **options)
    finally:
        logging.getLogger("projector").removeHandler(killer)
    assert killer.killed_at < 0.5
    assert_same_bits("local.db", "spread.db")


def test_workers_get_a_users_product_from_the_client(cluster):
    write_book('[books.own]\nproduct = "own.py:Own"\npolicies = "policies.csv"')
    Path("own.py").write_text(OWN)
    Path("helper.py").write_text("def fee(term):\n    return 2.0 * term\n")
    options = {"cluster": cluster.scheduler_address, "engine": "simpy"}
    projector.run("run.toml", **options)
    assert projector.value("ledger.db", by="book")["net"][1] == 90
    Path("helper.py").write_text("def fee(term):\n    return 2.0 / (term - 5)\n")
    with pytest.raises(ProductError, match=r"Own.pay .* policy 003 .* ZeroDivisionError"):
        projector.run("run.toml", **options)


def test_workers_get_riders_and_keyed_files_from_the_client(cluster):
    projector.init("protection", ".")
    tables = []
    for ledger, options in (("local.db", {}), ("spread.db", {"cluster": cluster.scheduler_address})):
        run = projector.load("run.toml", engine="simpy", set={"horizon": 14, "what_ifs": None}, **options)
        few = run.with_policies("main", run.policies("main")[:5])
        projector.run(
            few.what_if({"where": {"benefit": "diagnosis"}, "scale": {"coverages.incidence": 2}}),
            ledger=ledger,
        )
        tables.append(projector.value(ledger, by="coverages"))
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert tables[0]["health_claim"].sum() < 0


class Relay:
    """Passes connections on to a port on loopback, and slows what comes back until `budget` bytes have."""

    def __init__(self, port):
        self.port, self.server = port, socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self.server.getsockname()[1]}"
        self.passed, self.budget, self.bytes_a_second = 0, 0, 1
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, far = self.server.accept()[0], socket.create_connection(("127.0.0.1", self.port))
                for ends in ((near, far, False), (far, near, True)):
                    threading.Thread(target=self.carry, args=ends, daemon=True).start()

    def carry(self, source, target, back):
        with contextlib.suppress(OSError), source:
            while block := source.recv(4096):
                if back:
                    self.passed += len(block)
                    time.sleep(len(block) / self.bytes_a_second * (self.passed < self.budget))
                target.sendall(block)
            target.shutdown(socket.SHUT_RDWR)


def test_a_slow_download_is_not_started_again(cluster, monkeypatch):
    monkeypatch.setattr("projector.projecting.cluster._POLL_SECONDS", 0.1)
    write_book('group = "policy_id"', copies=10)
    relay = Relay(int(cluster.scheduler_address.rpartition(":")[2]))
    with relay.server:
        fast = projector.run("run.toml", cluster=relay.address, engine="simpy")
        once, relay.passed = relay.passed, 0
        relay.budget, relay.bytes_a_second = 2 * once, once / 3
        slow = projector.run("run.toml", cluster=relay.address, engine="simpy")
    assert slow["net"][0] == fast["net"][0]
    assert 100_000 < relay.passed < 1.5 * once


def test_a_shared_budget_stays_in_one_process(cluster, caplog):
    caplog.set_level("INFO", "projector")
    options = {"mode": "sampled", "cluster": cluster.scheduler_address}
    run = run_of(
        Couple, {"policy_id": list("abc")}, offer={"month": 0, "share": 1, "budget": 4}, options=options
    )
    assert projector.project(run).allocations()["granted"].sum() == 1
    assert "in one process, because its contracts share a budget" in caplog.text


def test_a_local_cluster_listens_on_loopback_only():
    options = sampled_book()
    projector.run("run.toml", ledger="local.db", **options)
    words = [
        "run",
        "run.toml",
        "--cluster",
        "local",
        "--mode",
        "sampled",
        "--set",
        "replications=130",
        "--name",
        "base",
    ]
    process, listening = psutil.Popen([sys.executable, "-m", "projector", *words]), set()
    while process.poll() is None:
        try:
            for each in (process, *process.children(recursive=True)):
                listening |= {link.laddr.ip for link in each.net_connections() if link.status == "LISTEN"}
            process.wait(0.2)
        except psutil.Error:
            pass
    assert (process.returncode, listening) == (0, {"127.0.0.1"})
    assert_same_bits("local.db", "ledger.db")


def test_an_unreachable_scheduler():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # ours, and not listening
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            projector.run(write_book(), cluster=f"tcp://127.0.0.1:{held.getsockname()[1]}")
    assert not Path("ledger.db").exists()


def test_a_worker_on_another_version():
    shutil.copytree(Path(projector.__file__).parent, "other/projector")
    Path("other/projector/version.py").write_text('VERSION = "0.0.1"\n')
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty:
        words = ["worker", empty.scheduler_address, "--host", "127.0.0.1", "--no-dashboard", "--no-nanny"]
        words += ["--dashboard-address", "127.0.0.1:0"]
        with subprocess.Popen(
            [sys.executable, "-m", "dask", *words], cwd="other", stderr=subprocess.DEVNULL
        ) as worker:
            try:
                with pytest.raises(ProjectorError, match="has Projector version 0.0.1"):
                    projector.run(write_book(), cluster=empty.scheduler_address)
            finally:
                worker.kill()
