"""A short, seeded run of every fuzz target. `python -m tests.fuzz` is the long one."""

import random
from contextlib import closing

import pytest

from tests.fuzz.files import FILE_TARGETS
from tests.fuzz.messages import MESSAGE_TARGETS, Bench
from tests.fuzz.mutation import mutate

TARGETS = MESSAGE_TARGETS | FILE_TARGETS
SLOW = {
    "intake": 20,
    "table-import": 20,
    "export": 15,
    "machine-file": 25,
    "workbook": 50,
    "workbook-parts": 50,
}
SLOW |= {"agent-config": 50, "spool": 30}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with closing(Bench(tmp_path_factory.mktemp("bench"))) as opened:
        yield opened


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", TARGETS)
def test_damaged_input_gives_a_result_or_a_clear_refusal(bench, name):
    """Each target asserts what must hold of a result, and lets through any error but the documented one."""
    (target, seeds), chance = TARGETS[name], random.Random(name)
    for _ in range(SLOW.get(name, 150)):
        data = chance.choice(seeds)
        for _ in range(chance.randint(1, 3)):
            data = mutate(data, chance)
        target(bench, data)
