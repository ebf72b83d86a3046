"""Advice names an option to a command's user, and an argument to a Python caller."""

import click
import pytest
from helpers import run

import ecobasin


def test_each_caller_is_told_how_to_overwrite(tmp_path):
    ecobasin.sweep("stage-predator", store=tmp_path / "s")
    (tmp_path / "s.toml").write_text('model = "stage-predator"\ngrid.a1 = [1, 2]')
    assert run("run", tmp_path / "s.toml", "--out", tmp_path / "s", code=2).stderr.endswith(" --overwrite\n")
    # A user's own command calls ecobasin from Python, although it is made with Click too.
    with click.Context(click.Command("theirs")), pytest.raises(ecobasin.InputError, match=r"overwrite=True$"):
        ecobasin.sweep("stage-predator", grid={"a1": [1, 2]}, store=tmp_path / "s")
