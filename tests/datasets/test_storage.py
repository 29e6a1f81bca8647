import base64
import tracemalloc
import weakref

import numpy as np

from app.datasets.storage import StoredCells, pack
from transl2e.design.columns.matrices import design_matrices, learn_encoding
from transl2e.tables.rows import json_rows
from transl2e.tables.table import Cells, Column, Part, Table

VERSION_1 = base64.b64decode(
    "/////6AAAAAEAAAA8v///xQAAAAEAAEAAAAKAAsACAAKAAQA+P///wwAAAAIAAgAAAAEAAIAAAAwAAAABAAAAMT///8c"
    "AAAAEAAAAAgAAAABFAAAAAAAAPz///8EAAQAAgAAAHQxAADs////MAAAACAAAAAYAAAAAQMAABAAEgAEABAAEQAIAAAA"
    "DAAAAAAA+v///wIABgAGAAQAAgAAAG4wAAAAAAAA/////9AAAAAEAAAA7P///8AAAAAAAAAAFAAAAAQAAwAMABMAEAAS"
    "AAwABADk////AgAAAAAAAAB8AAAAIAAAABQAAAAAAAAADAAYAAQADAAQABQA/P///wQABAAFAAAAAAAAAAAAAAAAAAAA"
    "AAAAAAAAAAAAAAAALgAAAAAAAABAAAAAAAAAAAAAAAAAAAAAQAAAAAAAAAAwAAAAAAAAAIAAAAAAAAAAIgAAAAAAAAAA"
    "AAAAAgAAAAIAAAAAAAAAAAAAAAAAAAACAAAAAAAAAAAAAAAAAAAAEAAAAAAAAAAEIk0YVECuDwAAABEAAQCg+D8AAAAA"
    "AAD4fyEQIb8AAAAAeJR6kwAAAAAAAAAAAAAAAAAAAAAAABgAAAAAAAAABCJNGFRArhEAAAATAAEAEwIIAIADAAAAAAAA"
    "AC9YtZAAAAAAVc26wgAAAAAAAAAAAAAAAAAAAAADAAAAAAAAAAQiTRhUQK4DAACAw6liKQ18TwAAAAApDXxPAAAAAAAA"
    "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA/////wAAAAA="
)


def stored(values, fetches):
    columns = [Column(f"x{j}", "number", 0) for j in range(values.shape[1])]
    tiles = pack(Table("t", len(values), columns, lambda n: Cells(values[:, int(n[1:])])))
    blob, layout = b"".join(tiles), tiles.layout

    def fetch(start, stop):
        fetches.append(start)
        return blob[start:stop]

    return Table("t", len(values), columns, StoredCells(fetch, layout, columns, len(values)))


def test_cells_stored_by_the_first_version_are_still_read():
    columns = [Column("x", "number", 1), Column("g", "text", 0)]
    layout = {"version": 1, "columns": 65_536, "rows": 65_536, "offsets": [0, len(VERSION_1)]}
    cells = StoredCells(lambda start, stop: VERSION_1[start:stop], layout, columns, 2)
    assert json_rows(Table("t", 2, columns, cells)) == [{"x": 1.5, "g": "é"}, {"x": None, "g": "b"}]


def test_columns_in_any_order_cost_one_fetch_of_each_group():
    rng, fetches = np.random.default_rng(0), []
    values = rng.normal(size=(1000, 600))
    table = stored(values, fetches)
    for j in rng.permutation(600):
        assert np.array_equal(table.cells(table.columns[j]).numbers, values[:, j])
    assert len(fetches) == len(set(fetches)) == 5


def test_building_a_matrix_holds_little_beside_it():
    values = np.random.default_rng(0).normal(size=(40_000, 100))
    whole = Part.whole(stored(values, []))
    parts = [whole.keep(whole.rows < 100), whole.keep(whole.rows >= 100)]
    tracemalloc.start()
    try:
        encoding, _ = learn_encoding(parts, [column.name for column in whole.table.columns])
        matrices = design_matrices(encoding, parts)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(np.vstack(matrices), values)
    assert peak < 1.2 * values.nbytes


def test_a_table_is_freed_as_soon_as_it_is_dropped():
    table = stored(np.zeros((3, 2)), [])
    assert table.top is table
    alive = weakref.ref(table)
    del table
    assert alive() is None
