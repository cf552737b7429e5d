"""Rewrite dashboards/es and dashboards/en: python dashboards/generate.py"""

import json
from pathlib import Path

from minga.i18n import LANGUAGES
from minga.integrations.grafana.dashboards import generate


def write_dashboards(root: Path) -> None:
    for language in LANGUAGES:
        folder = root / language
        folder.mkdir(parents=True, exist_ok=True)
        for old in folder.glob("*.json"):
            old.unlink()
        for name, dashboard in generate(language).items():
            text = json.dumps(dashboard, indent=2, ensure_ascii=False, allow_nan=False)
            (folder / f"{name}.json").write_text(text + "\n", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write_dashboards(Path(__file__).parent)
