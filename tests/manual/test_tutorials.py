"""The tutorials' commands run as written, and print what the pages show."""

import runpy
import shlex
from pathlib import Path

import pytest

from tests.commands import wcv
from tests.manual.pages import ROOT, assert_shows, blocks, transcript


@pytest.mark.parametrize("name", ["first-round", "own-scheduler"])
@pytest.mark.slow
def test_a_reader_sees_what_the_tutorial_shows(name, tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / "tutorials" / f"{name}.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for script in blocks(page, "python"):
        Path(script.split()[1]).write_text(script)
    steps = transcript(page)
    assert len(steps) >= 3
    for command, *shown in steps:
        program, *words = shlex.split(command)
        if program == "python":
            runpy.run_path(words[0], run_name="__main__")
            printed = capsys.readouterr().out
        else:
            result = wcv(*words)
            assert result.status == 0, (command, result.err)
            printed = result.out
        assert_shows(printed, shown)
