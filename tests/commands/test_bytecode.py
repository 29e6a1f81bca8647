import dataclasses
from unittest import mock

import pytest

from app.bytecode import remembered


def point(folder, *names):
    with remembered("test", folder):
        return dataclasses.make_dataclass("Point", names, frozen=True)


def test_a_second_start_compiles_nothing_and_a_changed_class_is_compiled_again(tmp_path):
    point(tmp_path, "x", "y")
    with mock.patch("app.bytecode.compile", side_effect=AssertionError, create=True):
        again = point(tmp_path, "x", "y")
    assert again(1, 2) == again(1, y=2) != again(2, 1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        again(1, 2).x = 3
    assert repr(point(tmp_path, "y", "z")(1, 2)) == "Point(y=1, z=2)"
    assert len([*tmp_path.iterdir()]) == 1
    assert "exec" not in vars(dataclasses)


def test_a_file_that_is_cut_short_or_cannot_be_written_costs_only_time(tmp_path):
    point(tmp_path, "x")
    (file,) = tmp_path.iterdir()
    whole = file.read_bytes()
    for content in whole[:-9], b"", b"N":
        file.write_bytes(content)
        assert point(tmp_path, "x")(1).x == 1
        assert len(file.read_bytes()) > len(whole) / 2
    assert point(tmp_path / "absent", "x")(1).x == 1
