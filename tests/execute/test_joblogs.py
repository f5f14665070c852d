import pytest

from scanner import RunError
from scanner.execute import joblogs


def test_the_wait_ends_only_when_every_job_has_started_in_vain(tmp_path, monkeypatch):
    monkeypatch.setattr(joblogs, "START_SECONDS", 0.0)
    logs = joblogs.JobLogs(tmp_path, lambda: ["7", "8"])
    (tmp_path / "scanner-worker-17.err").write_text("from another run")
    assert "still in the batch queue" in logs.diagnose()
    (tmp_path / "scanner-worker-7.err").write_text("ModuleNotFoundError\x1b[2J")
    assert logs.diagnose().startswith("1 of their 2 jobs started")
    (tmp_path / "scanner-worker.e8").touch()
    with pytest.raises(RunError, match=r"(?s)no worker connected.*ModuleNotFoundError\\x1b"):
        logs.diagnose()
