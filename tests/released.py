"""Minga 0.1.0, taken from this repository's history, to run beside today's."""

import os
import subprocess
from pathlib import Path

import pytest

COMMIT, SCHEMA = "062a65f", "0008"


def released_environment(folder):
    """The variables with which `minga` and `minga-edge` run that release, which is unpacked into `folder`."""
    command = ["git", "-C", Path(__file__).parent.parent, "archive", COMMIT, "services", "edge"]
    if (archive := subprocess.run(command, capture_output=True)).returncode:
        pytest.skip("this copy of the repository does not have the history of 0.1.0")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return {"PYTHONPATH": os.pathsep.join(str(Path(folder, each)) for each in ("services", "edge"))}
