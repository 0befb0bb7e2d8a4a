import os
import signal
import subprocess
import sys

import psutil
import pytest

from settlewatch.events.facts import Clock, Cover, Take
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.runtime.local import LocalHost
from settlewatch_pipeline import shares
from settlewatch_pipeline.catalogue import services
from settlewatch_pipeline.shares import lead
from settlewatch_pipeline.workers import SETTING, WorkerError, processes_for, started
from settlewatch_synthetic.market import Market
from tests.builders import cover
from tests.cli.test_run import FILES
from tests.estimation.test_partitions import GROUPS, group

# As the command, but it stops before the clock, when it has read the files, until told to go on.
PAUSING = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
from settlewatch_cli.files.inputs import Inputs
from settlewatch_cli.main import main
clock = Inputs.clock
Inputs.clock = lambda self: print("read", flush=True) or sys.stdin.read() or clock(self)
main()
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    for name, text in FILES.items():
        (tmp_path / "in" / name).write_text(text)
    return tmp_path


def python(folder, *arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command, environment = (
        [sys.executable, *arguments],
        os.environ | {SETTING: "2", "PYTHONUNBUFFERED": "1"},
    )
    return subprocess.Popen(
        command, cwd=folder, env=environment, text=True, start_new_session=True, **pipes
    )


def paused(folder):
    command = python(folder, "-c", PAUSING, "run", "in")
    assert command.stdout.readline() == "read\n"
    (worker,) = psutil.Process(command.pid).children()
    return command, worker


@pytest.mark.slow
def test_three_processes_give_the_results_of_one_and_of_a_host_that_runs_on(monkeypatch):
    market = Market(parties=5, units=8, groups=2, days=12, runs=("II", "SF"))
    facts = [*market.facts(), Clock(time=market.end, issued_at=market.end)]
    # A mistyped id is a doubt for a party in another partition.
    facts += [cover(f"SYNSUP0{letter}", 1000, market.start) for letter in "lIO"]
    host = LocalHost(services())
    host.publish(facts)
    host.drain()
    alone = lead([], facts).figures()
    monkeypatch.setattr(shares, "_DAYS_AT_ONCE", 3)
    with started(2) as workers:
        shared = lead(workers, facts).figures()
    assert shared == alone == host.results.figures()
    assert len({topic for topic, *_ in shared}) > 12


@pytest.mark.slow
def test_a_unit_whose_id_names_another_group_is_estimated_in_whichever_process():
    facts = [row for name in GROUPS for row in group(name, f"2__A{name}000")]
    with started(1) as workers:
        estimates = lead(workers, facts).rows(EstimatedVolume)
    assert [row.mwh[0] for row in estimates] == [-6] * len(GROUPS)


@pytest.mark.slow
def test_a_failure_in_a_worker_is_raised_with_its_traceback():
    spoilt = Cover.model_construct(party="A")
    with started(1) as workers, pytest.raises(RuntimeError, match=r"(?s)Traceback.*issued_at"):
        lead(workers, [spoilt])


@pytest.mark.slow
def test_a_script_with_no_main_guard_runs_once_beside_modules_of_its_own(folder):
    (folder / "pickle.py").write_text("raise SystemExit('not this one')")
    (folder / "in" / ".script.py").write_text(
        "import settlewatch\nprint(settlewatch.run('in').charges['party'].to_list())"
    )
    script = python(folder, "-W", "ignore", "in/.script.py")
    assert script.communicate(timeout=30) == ("['=ANN']\n", "")


@pytest.mark.slow
def test_a_worker_that_dies_is_reported_and_nothing_is_written(folder):
    command, worker = paused(folder)
    worker.kill()
    assert f"Set {SETTING}=1" in command.communicate(timeout=30)[1]
    assert (command.returncode, (folder / "out").exists()) == (3, False)


@pytest.mark.slow
@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_a_command_that_is_interrupted_or_killed(folder, end):
    command, worker = paused(folder)
    (os.killpg if end == signal.SIGINT else os.kill)(command.pid, end)
    # The worker has the same pipe for its errors, so this ends only once it has gone too.
    assert "Traceback" not in command.communicate(timeout=30)[1]
    assert not (folder / "out").exists()
    assert end == signal.SIGKILL or not worker.is_running()


def test_only_large_inputs_are_shared_and_never_between_more_processes_than_cores(
    folder, monkeypatch
):
    monkeypatch.delenv(SETTING, raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 3)
    for name in (".hidden", "results"):
        with (folder / name).open("wb") as file:
            file.truncate(20_000_000)
    assert [processes_for([folder], [folder / "results"]), processes_for([folder])] == [1, 2]
    assert processes_for([], other_bytes=1e12) == 3


def test_a_process_that_cannot_be_started_names_the_way_round(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    with pytest.raises(WorkerError, match=f"Set {SETTING}=1"), started(1):
        pass


@pytest.mark.parametrize("chosen", ["0", "two", "-1", "1000"])
def test_a_number_of_processes_that_cannot_be_is_refused(monkeypatch, chosen):
    monkeypatch.setenv(SETTING, chosen)
    with pytest.raises(ValueError, match=SETTING):
        processes_for([])


@pytest.mark.parametrize("takes_last", [False, True])
def test_volumes_are_estimated_from_whether_they_come_before_the_takes_or_after(takes_last):
    facts = sorted(group("_A", "2__AANNE000"), key=lambda row: (type(row) is Take) == takes_last)
    assert [row.mwh[0] for row in lead([], facts).rows(EstimatedVolume)] == [-6]  # -3 x 12 / 6
