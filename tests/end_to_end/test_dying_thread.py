"""systemd and Docker start a service again only if it ends, so it must not live on without a thread."""

import os

import pytest

from tests.service import Server

# Python runs it at start. The thread's loop raises from when the file `fail` exists beside it.
SITECUSTOMIZE = """
from pathlib import Path
from {module} import {owner} as owner

sound = owner.{method}

def failing(*arguments, **named):
    if Path(__file__).with_name("fail").exists():
        raise {error}("made to fail")
    return sound(*arguments, **named)

owner.{method} = failing
"""


@pytest.mark.parametrize(
    ("thread", "module", "owner", "method", "error"),
    [
        ("ingest", "minga.ingest.pipeline", "Pipeline", "_next_batch", "RuntimeError"),
        # This loop outlives any Exception.
        ("analysis", "minga.derivation.worker", "AnalysisWorker", "_tick", "BaseException"),
    ],
)
def test_the_service_ends_with_an_error_when_a_thread_dies(
    site, tmp_path, thread, module, owner, method, error
):
    code = SITECUSTOMIZE.format(module=module, owner=owner, method=method, error=error)
    (tmp_path / "sitecustomize.py").write_text(code)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    with Server(site.folder, environment={"PYTHONPATH": path}) as server:
        (tmp_path / "fail").touch()
        assert server.process.wait(30) == 1
    said = server.log.read_text()
    assert f"{error}: made to fail" in said
    assert said.endswith(f"the {thread} thread has stopped, so the service has ended. Start it again.\n")
