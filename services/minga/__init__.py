"""Minga watches a cooperative's machines and compares each with its design."""

import sys
from pathlib import Path

# An installed service has its own minga_core here. It must come before that of an agent installed beside it,
# which may be of another release.
if (_agent := Path(__file__).with_name("_agent")).is_dir():
    sys.path.insert(0, str(_agent))
