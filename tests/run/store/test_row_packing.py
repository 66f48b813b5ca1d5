"""Rows come out of a blob as they went in."""

from hypothesis import given
from hypothesis import strategies as st

from faintwave.run.store.row_packing import pack_rows, unpack_rows

TIMES = st.integers(-(2**62), 2**62)
NUMBERS = st.none() | st.floats(allow_nan=False)


@given(st.data(), st.lists(st.sampled_from([1, 2, 4, 8]), min_size=1, max_size=4))
def test_rows_are_unpacked_as_they_were(data, widths):
    records = st.lists(st.binary(min_size=sum(widths), max_size=sum(widths)), max_size=3).map(b"".join)
    row = st.tuples(st.text(), TIMES, NUMBERS, records, TIMES, st.none() | TIMES)
    rows = data.draw(st.lists(row, min_size=1, max_size=6))
    assert unpack_rows(pack_rows(rows, [4, 1], widths)) == rows
