"""The Python names of each release still import, and still take the same arguments.

To record a release's: python -m tests.formats.test_released_names > tests/formats/names-VERSION.json
"""

import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import pytest

STABLE = ("minga.design", "minga.simulator", "minga_edge.sensors", "minga_edge.options", "minga_edge.wire")


def arguments(thing):
    """Their names in order, with `=` after each that may be left out."""
    if fields := getattr(thing, "model_fields", None):
        return [name + "=" * (not field.is_required()) for name, field in fields.items()]
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [each.name + "=" * (each.default is not each.empty or "VAR" in each.kind.name) for each in found]


def own_names(module):
    for name, thing in vars(module).items():
        defined_here = getattr(thing, "__module__", None) == module.__name__
        exported = name in getattr(module, "__all__", ())
        if not name.startswith("_") and callable(thing) and (defined_here or exported):
            yield name, arguments(thing)
            for method, function in vars(thing).items() if inspect.isclass(thing) else ():
                if not method.startswith(("_", "model_")) and inspect.isfunction(function):
                    yield f"{name}.{method}", arguments(function)


@pytest.mark.parametrize("release", sorted(Path(__file__).parent.glob("names-*.json")), ids=lambda p: p.stem)
def test_a_release_s_names_take_the_same_arguments(release):
    for path, released in json.loads(release.read_text()).items():
        now = arguments(thing := pkgutil.resolve_name(path))
        if hasattr(thing, "model_fields"):  # its arguments are keywords, so their order is free
            now = [name for name in released if name in now] + [name for name in now if name not in released]
        assert now[: len(released)] == released, path
        assert all(added.endswith("=") for added in now[len(released) :]), path


if __name__ == "__main__":
    modules = [importlib.import_module(name) for name in STABLE]
    for package in [each for each in modules if hasattr(each, "__path__")]:
        inside = pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
        modules += [importlib.import_module(each.name) for each in inside]
    found = {f"{module.__name__}:{name}": given for module in modules for name, given in own_names(module)}
    print("{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(found[key])}" for key in sorted(found)) + "\n}")
