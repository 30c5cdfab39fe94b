"""The records of a state: their encoding, and their independence of the fields in memory."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from feedersense.live.state import schema
from feedersense.model.jit import records

COLUMN = st.tuples(st.sampled_from(["?", "<i8", "<f8", "<f4"]), st.sampled_from([(), (3,), (2, 3)]))
TABLE_TYPE = st.dictionaries(st.from_regex(r"[a-z_]{1,9}", fullmatch=True), COLUMN, min_size=1).map(
    lambda columns: np.dtype([(name, *column) for name, column in columns.items()])
)
TABLE = TABLE_TYPE.flatmap(lambda kind: arrays.arrays(kind, arrays.array_shapes(max_side=3)))


@given(st.dictionaries(st.text(), TABLE, max_size=3), st.text())
def test_a_record_is_read_back_as_it_was_written(tables, device):
    content = schema.encoded(schema.Record({"devices": [device]}, tables))
    fields, position = schema.heading_of(content)
    record = schema.decoded(fields, content, position)
    assert record.fields == {"format": 4, "devices": [device]}
    assert {name: (t.dtype, t.shape, t.tobytes()) for name, t in record.tables.items()} == {
        name: (t.dtype, t.shape, t.tobytes()) for name, t in tables.items()
    }


def test_fields_may_be_renamed_reordered_added_and_removed():
    before = records([("old_name", float), ("dropped", int), ("kept", float, 2)], 2)
    before.old_name = 1, 2
    before.kept = [[3, 4], [5, 6]]
    table = schema.table_of(before, {"first": "old_name", "gone": "dropped", "second": "kept"})

    after = records([("kept", float, 2), ("added", float), ("new_name", float)], 3)
    after.added = 7
    columns = {"first": "new_name", "second": "kept", "third": "added"}
    schema.copy_rows(table, np.array([0, 1]), after, np.array([2, 0]), columns)
    assert after.new_name.tolist() == [2, 0, 1]
    assert after.kept.tolist() == [[5, 6], [0, 0], [3, 4]]
    assert after.added.tolist() == [7, 7, 7]
