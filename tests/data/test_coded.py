import tracemalloc

import numpy as np

from cropdsl.base.limits import Limits
from cropdsl.data.coded import CodedCells, CodedRows
from cropdsl.data.delimited import read_delimited
from cropdsl.data.options import ReadOptions


def test_yes_is_not_the_number_one():
    cells = CodedCells.of([True, 1.0, "1", True, False, 0.0])
    assert [type(cell) for cell in cells] == [bool, float, str, bool, bool, float]
    assert len(cells.distinct) == 5


def test_some_rows_keep_only_their_own_cells_in_order():
    cells = CodedCells.of("abcab").take(np.array([4, 2, 1]))
    assert list(cells) == ["b", "c", "b"]
    assert cells.distinct == ["b", "c"]


def test_a_short_row_is_empty_in_later_columns():
    rows = CodedRows.of([(1, ["a", "", "c"]), (4, ["d"])])
    assert list(rows.column(2)) == ["c", ""]
    assert rows.filled().tolist() == [2, 1]
    assert rows[-1] == (4, ["d"])


def test_a_long_table_has_no_object_for_each_cell():
    text = "field,year,crop\n" + "".join(f"F{row // 10},{2000 + row % 10},Crop {row % 7}\n" for row in range(50_000))
    tracemalloc.start()
    sheet = read_delimited(text, "past.csv", Limits(), ReadOptions())
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 12 * 3 * len(sheet)
    assert sheet.columns[2][49_999] == "Crop 5"
