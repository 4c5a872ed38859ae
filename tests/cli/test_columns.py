import sys

import pytest

from fbcopt._cli.output import print_table

NUMBERS = {f"figure {k}": [4.62e-57 * k, 123456.0 + k] for k in range(1, 8)}
TABLE = {"name": ["first", "second"], **NUMBERS, "meaning": ["a few words " * 9, "none"]}


@pytest.mark.parametrize("width", [30, 60, 80, 200])
def test_a_table_fits_the_terminal_and_no_number_is_split(width, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    print_table(TABLE, left=["meaning"])
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= width
    assert {f"{value:.6g}" for values in NUMBERS.values() for value in values} <= set(out.split())
    assert out.split().count("words") == 9
