"""All the dashboards of one language, as Grafana's JSON."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from minga.design.loader import ModelSource, builtin_models, load
from minga.design.machine import Design
from minga.i18n import Language, Translator
from minga.integrations.grafana.cooperative import cooperative_dashboards
from minga.integrations.grafana.layout import Json, to_json
from minga.integrations.grafana.model import model_dashboard


def generate(language: Language, own_designs: Iterable[Design] = ()) -> dict[str, Json]:
    """By the name of each one's file. A design of one's own takes the place of a built-in one with its id."""
    reader = Translator(language)
    designs = {design.id: design for design in (*map(load, map(ModelSource, builtin_models())), *own_designs)}
    boards = cooperative_dashboards(reader) + [model_dashboard(design, reader) for design in designs.values()]
    # Grafana has let a dashboard overwrite another of the same title in its folder.
    titles: Counter[str] = Counter()
    found = {}
    for board in boards:
        titles[board.title.casefold()] += 1
        title = board.title if titles[board.title.casefold()] == 1 else f"{board.title} ({board.name})"
        found[board.name] = to_json(replace(board, title=title), reader)
    return found
