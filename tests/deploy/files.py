"""The deployment files, and what their tests share."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def adapted(name, changes):
    """A file of deploy/, with its ports and paths changed."""
    text = (DEPLOY / name).read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


def make_certificate(folder, *names):
    return subprocess.run([DEPLOY / "tls/make-certificate", folder, *names], capture_output=True, text=True)
