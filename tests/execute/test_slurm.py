"""Job scripts, and a real Slurm of one node that listens on the loopback interface only."""

import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import dask
import psutil
import pytest

import scanner
from scanner.execute import joblogs, remote
from scanner.store import Store, status_of

PROGRAMS = ("mungekey", "munged", "slurmctld", "slurmd", "sbatch", "scontrol", "squeue")
PATIENCE = 240
CONFIGURATION = """\
ClusterName=scanner-tests
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={home}/munge.socket,cred_expire=5
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/controller.pid
SlurmdPidFile={home}/node.pid
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
KillWait=2
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=tests Nodes=ALL Default=YES
"""


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (answer := condition()):
        assert time.monotonic() < deadline, ask("squeue")
        time.sleep(0.3)
    return answer


def queued(*options):
    return ask("squeue", "--noheader", "--array", "--format=%i", *options).split()


def logs():
    return "".join(log.read_text() for log in Path("scanner-logs").glob("*.err"))


def assert_no_worker_is_left():
    assert not queued("--states=pending,running")
    wait_until(lambda: not queued())
    here = [process for process in psutil.process_iter(["cwd"]) if process.info["cwd"] == str(Path.cwd())]
    assert here == [psutil.Process()]
    assert not list(Path("scanner-logs").glob("keys-*"))


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


@pytest.fixture(scope="module")
def slurm(jobqueue_defaults):
    if os.geteuid() != 0 or not all(map(shutil.which, PROGRAMS)):
        refuse = pytest.fail if os.environ.get("SCANNER_REQUIRE_SLURM") else pytest.skip
        refuse("starting a Slurm needs root, and the packages slurmctld, slurmd, slurm-client and munge")
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        home.chmod(0o755)
        (home / "spool").mkdir()
        (home / "slurm.conf").write_text(CONFIGURATION.format(home=home, ports=free_ports()))
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(home / "slurm.conf"))

        def start(*command):
            daemon = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
            stack.callback(daemon.terminate)

        ask("mungekey", "--create", f"--keyfile={home}/key")
        files = [f"--{kind}-file={home}/{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={home}/munge.socket", *files)
        wait_until((home / "munge.socket").exists)
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D", "-N", "localhost")
        wait_until(lambda: "idle" in ask("sinfo", "--noheader", "--format=%T").split())
        yield
        ask("scancel", "--partition=tests")
        wait_until(lambda: not queued())


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_script_runs_one_shard_whatever_the_names_hold(many_points, cli, tmp_path):
    awkward = "it's a $(touch oops) `store`\n%j.zarr"
    code, script, _ = cli("submit", many_points.file, "-o", awkward, "--shards", 3, "--time", "1:00:00", "--dry-run")
    assert (code, list(tmp_path.iterdir())) == (0, [])
    assert {"#SBATCH --array=0-2", "#SBATCH --time=1:00:00", "#SBATCH --open-mode=append"} <= set(script.splitlines())
    subprocess.run(["bash"], input=script, text=True, check=True, env=os.environ | {"SLURM_ARRAY_TASK_ID": "1"})
    assert [path.name for path in tmp_path.iterdir()] == [awkward]
    again = cli("submit", many_points.file, "-o", awkward, "--dry-run").out
    assert "#SBATCH --array=0,2\n" in again
    assert again.endswith('--shard "$SLURM_ARRAY_TASK_ID/3"\n')


@pytest.mark.parametrize(
    "option",
    ["--shards=0", "--cores=0", "--memory=lots", "--memory=4", "--time=soon", "--account=a\nb", "--directive=-x\nls"],
)
def test_bad_resources_are_refused(many_points, cli, option):
    code, out, err = cli("submit", many_points.file, "-o", "s.zarr", "--dry-run", option)
    assert (code, out) == (2, "")
    assert re.search(r"[a-z]+", option).group().removesuffix("s") in err


def test_without_slurm_nothing_is_created(many_points, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for command in (["submit"], ["run", "--cluster", "slurm"]):
        code, _, err = cli(*command, many_points.file, "-o", "s.zarr")
        assert (code, "sbatch" in err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.slow
def test_submit_with_a_requeue(slurm, many_starts, cli):
    scanner.run(many_starts.scan, "s.zarr", shard="1/3")
    code, out, err = cli("submit", many_starts.file, "-o", "s.zarr")
    assert (code, "2 of 3 shards" in out) == (0, True), err
    task = wait_until(lambda: queued("--states=running,completed"))[0]
    ask("scontrol", "requeue", task)
    wait_until(lambda: not queued())
    assert re.search(r"JobState=COMPLETED(.|\n)*Restarts=1", ask("scontrol", "show", "job", task))
    assert status_of(Store.open("s.zarr")).complete
    many_starts.assert_same("s.zarr")
    assert "nothing to submit" in cli("submit", many_starts.file, "-o", "s.zarr").out


@pytest.mark.slow
def test_workers_as_batch_jobs_do_not_pause_near_their_memory(slurm, many_points, spawn):
    options = ("--cluster", "slurm", "--jobs", 1, "--interface", "lo", "--memory", "280MB")
    run = spawn("run", many_points.file, "-o", "s.zarr", *options)
    _, err = run.communicate(timeout=PATIENCE)
    assert (run.returncode, "Traceback" in err) == (0, False), err
    many_points.assert_same("s.zarr")
    assert "tls://127.0.0.1" in logs()
    assert_no_worker_is_left()


@pytest.mark.slow
def test_a_lost_job_is_replaced_and_ctrl_c_cancels_the_rest(slurm, endless, spawn, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "1s")
    options = ("--cluster", "slurm", "--jobs", 1, "--interface", "lo", "--quiet")
    run = spawn("run", endless, "-o", "s.zarr", *options)
    wait_until(lambda: "Registered to" in logs())
    (first,) = queued()
    ask("scancel", first)
    wait_until(lambda: set(queued()) - {first})
    run.send_signal(signal.SIGINT)
    time.sleep(0.01)
    run.send_signal(signal.SIGINT)  # as `timeout` does
    _, err = run.communicate(timeout=PATIENCE)
    assert (run.returncode, "run the same command again" in err) == (128 + signal.SIGINT, True), err
    assert_no_worker_is_left()


@pytest.mark.slow
def test_jobs_that_die_before_their_workers_connect_end_the_run(slurm, many_points, cli, monkeypatch, caplog):
    monkeypatch.setattr(remote, "FIRST_NOTE_SECONDS", 0.5)
    monkeypatch.setattr(joblogs, "START_SECONDS", 2.0)
    with dask.config.set({"jobqueue.slurm.job-script-prologue": ["echo no such module >&2", "exit 1"]}):
        code, _, err = cli("run", many_points.file, "-o", "s.zarr", "--cluster", "slurm", "--interface", "lo")
    assert (code, "no worker connected" in err, "no such module" in err) == (1, True, True), err
    assert "No Dask workers for" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("command", [["submit"], ["run", "--cluster", "slurm", "--interface", "lo"]])
def test_a_refusal_by_slurm_is_passed_on(slurm, many_points, spawn, command):
    process = spawn(*command, many_points.file, "-o", "s.zarr", "--partition", "absent")
    _, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, "invalid partition" in err.lower(), "Traceback" in err) == (1, True, False), err
