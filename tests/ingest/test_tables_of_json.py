"""An array that is decoded a column at a time gives what it would a row at a time."""

import json
from datetime import UTC

from hypothesis import given, settings
from hypothesis import strategies as st

from minga.ingest.formats import plain
from minga.ingest.formats.decoded import Envelope
from tests.site import START_MS, START_S, as_json

TIMES = st.one_of(
    st.integers(START_MS - 10**6, START_MS),
    st.floats(START_S - 1000, START_S),
    st.integers(START_S - 9, START_S),
)
GOOD = st.fixed_dictionaries(
    {"time": TIMES, "rpm": st.floats(0, 3000)},
    optional={"Current A": st.none() | st.integers(-5, 5), "weight_kg.in": st.floats(-100, 100)},
)
ODD = st.dictionaries(
    st.sampled_from(["time", "ts", "rpm", "RPM", "weight_kg", "boot", "seq", "9"]),
    st.sampled_from(
        [None, True, -1, 0, 1e7, 1e16, "5,7", START_MS, START_MS * 1000, START_MS + 10**9, {"a": 1}]
    ),
    max_size=3,
)


@settings(max_examples=150)
@given(st.lists(GOOD, min_size=8, max_size=12), st.none() | ODD, st.booleans())
def test_a_table_is_the_same_as_its_rows_or_is_left_to_them(rows, odd, on_its_own):
    if odd is not None:
        rows[3] = odd if on_its_own else rows[3] | odd
    payload = json.dumps(rows).encode()
    numbers = plain.numeric_rows(payload)
    table = numbers and plain.as_table(numbers, 978_307_200_000, START_MS + 300_000)
    assert table is not None or odd is not None
    if table is not None:
        decoded = plain.decode(payload, Envelope("", START_MS, UTC))
        assert (as_json(table), decoded.notes) == (
            [{"time": row.at_ms} | row.values for row in decoded.rows],
            [],
        )
        assert not any(row.identity for row in decoded.rows)
