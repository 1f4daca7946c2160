"""Every command's --help shows examples that the command accepts."""

import re
import shlex

import pytest
import typer
from typer.testing import CliRunner

from granfit.cli import app
from granfit.cli.help_pages import EXAMPLES

COMMANDS = typer.main.get_command(app).commands


def help_sections(name):
    """The lines under each heading of a command's --help."""
    result = CliRunner().invoke(app, [name, "--help"])
    assert result.exit_code == 0
    blocks = [block.splitlines() for block in result.output.strip().split("\n\n")]
    return {lines[0].removesuffix(":"): lines[1:] for lines in blocks}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_examples_that_parse(name):
    examples = help_sections(name)["Examples"]
    assert examples
    for example in examples:
        program, command, *arguments = shlex.split(example)
        assert (program, command) == ("granfit", name)
        assert COMMANDS[name].make_context(name, arguments).args == []


def test_each_option_of_import_stands_under_a_heading():
    flags = {
        heading: [line.split()[0] for line in lines if line.startswith("  --")]
        for heading, lines in help_sections("import").items()
    }
    assert flags["Options"] == ["--help"]
    assert "--test-type" in flags["What it is"]
    assert "--column" in flags["Reading the table"]
    assert "--e0" in flags["The specimen"]
    assert "--d50" in flags["The soil"]
    assert "--dry-run" in flags["Storing and printing"]


@pytest.mark.parametrize("name", COMMANDS)
def test_o_is_short_for_output_wherever_that_is_an_option(name):
    for parameter in COMMANDS[name].params:
        assert ("-o" in parameter.opts) == ("--output" in parameter.opts)


def test_every_command_is_listed_once_under_a_job():
    parts = CliRunner().invoke(app, ["--help"]).output.split("\n\n")
    jobs = {part.partition(":")[0]: re.findall(r"^  ([a-z-]+)  ", part, re.MULTILINE) for part in parts[3:]}
    assert sorted(name for names in jobs.values() for name in names) == sorted(EXAMPLES)
    assert {"design", "material"} <= set(jobs["Get parameters for design"])
