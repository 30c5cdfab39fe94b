"""The picture of a placement."""

from pathlib import Path

import pytest


@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_plots_are_repeatable_and_take_any_name(cli, write, kind):
    table = write("$t$.csv", "device,parent,load_kw\nh,,9\n$\\frac{$,h,1\n<b>木,h,1\n")
    for name in "ab":
        assert cli("place", table, "--target", 0.01, "--plot", f"{name}.{kind}").status == 0
    assert Path(f"a.{kind}").read_bytes() == Path(f"b.{kind}").read_bytes()
