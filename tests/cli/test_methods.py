"""Finding one's way on the command line."""

import pytest

from postcast.cli.app import build
from postcast.cli.output import columns
from postcast.models.registry import METHODS


def test_every_method_is_listed_with_a_summary(cli):
    listed = cli("methods", "--json").json["methods"]
    assert set(METHODS) <= set(listed)
    assert all(listed[name].endswith(".") for name in METHODS)
    assert max(map(len, cli("methods").out.splitlines())) <= 80


def test_a_method_shows_its_options_with_defaults_and_choices(cli):
    text = " ".join(cli("methods", "emos").out.split())
    assert 'loss: "crps"' in text
    assert "One of: crps, log." in text
    assert "did you mean 'emos'" in cli("methods", "emso").err


def test_no_summary_of_a_command_is_cut(cli):
    for path in [[], *([group.name] for group in build().registered_groups)]:
        assert "..." not in cli(*path, "--help").out.partition("Commands:")[2]


def test_the_shell_completes_commands_and_methods(cli, monkeypatch):
    monkeypatch.setenv("_POSTCAST_COMPLETE", "complete_bash")
    for words, expected in (("postcast meth", "methods"), ("postcast methods kal", "kalman")):
        monkeypatch.setenv("COMP_WORDS", words)
        monkeypatch.setenv("COMP_CWORD", str(words.count(" ")))
        assert cli().out.split() == [expected]


@pytest.mark.parametrize("length", [4, 30, 78])
def test_a_wide_table_fits_eighty_columns_and_loses_nothing(length):
    header = ["model", *(f"metric_{i}" for i in range(12))]
    text = columns(header, [["m" * length, *(i + 0.125 for i in range(10)), 20.5, 30.5]])
    assert max(map(len, text.splitlines())) <= 80
    assert {*header, "m" * length, "0.125", "9.125", "30.5"} <= set(text.split())
