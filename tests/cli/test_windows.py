"""Files, names and arguments on any system. Windows is imitated where it differs."""

import ast
import errno
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import typer.core
from support import ROOT, sheng_series, write_model

from granfit import GranfitError
from granfit._util import files, platform
from granfit._util.file_names import DistinctNames, beside_others, portable
from granfit._util.files import write_whole

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and pipes")
TABLE = "stress (kPa),e\n10,0.8\n100,0.79\n1000,0.75\n"
IMPORT = ["--id=own", "--soil=Own", "--test-type=oedometer"]


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(platform, "WINDOWS", True)
    monkeypatch.setattr(files, "_PAUSES_S", (0, 0))


def test_a_pattern_is_not_turned_into_file_names(workspace, folder, monkeypatch, capsys):
    from granfit.cli import main

    class AsOnWindows:
        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    (folder / "zeng-ottawa-sand.png").touch()
    monkeypatch.setattr(typer.core, "os", AsOnWindows())
    monkeypatch.setattr(sys, "argv", ["granfit", "check", "zeng-ottawa-*"])
    with pytest.raises(SystemExit) as stop:
        main()
    assert not stop.value.code and "0 error(s)" in capsys.readouterr().err


def test_import_expands_its_files_on_windows(cli, workspace, folder, windows):
    (folder / "lab [2]").mkdir()
    for name, text in {"b.csv": TABLE, "a.csv": TABLE.replace("0.", "1."), "~$a.csv": "a lock"}.items():
        (folder / "lab [2]" / name).write_text(text, encoding="utf-8")
    assert "No file matches" in cli("import", "*.dat", *IMPORT).err
    assert cli("import", "lab [2]/*.csv", *IMPORT).status == 0
    assert list(workspace.dataset("own").test_ids) == ["a", "b"]
    assert 'path = "../lab [2]/a.csv"' in (folder / "datasets" / "own.toml").read_text(encoding="utf-8")


def test_arguments_as_windows_shells_leave_and_take_them(windows):
    assert platform.with_home(["~\\a.csv", "~5 %"]) == [str(Path.home() / "a.csv"), "~5 %"]
    assert [platform.shell_quoted(text) for text in ("S=3", "Stage no=3")] == ["S=3", '"Stage no=3"']


def refuse_moves(monkeypatch, times, error):
    move, left = Path.replace, [error] * times

    def replace(scratch, target):
        if left:
            raise left.pop()
        return move(scratch, target)

    monkeypatch.setattr(Path, "replace", replace)


def test_a_file_open_in_excel_is_to_be_closed(folder, windows, monkeypatch):
    write_whole(folder / "a.csv", "old")
    refuse_moves(monkeypatch, 9, PermissionError(errno.EACCES, "Access is denied"))
    with pytest.raises(GranfitError, match=r"open in Excel.*close it"):
        write_whole(folder / "a.csv", "new")
    assert [path.read_bytes() for path in folder.iterdir()] == [b"old"]


def test_a_moments_hold_by_a_virus_scanner_is_waited_for(folder, windows, monkeypatch):
    refuse_moves(monkeypatch, 2, PermissionError(errno.EACCES, "Access is denied"))
    write_whole(folder / "a.csv", "new")
    assert (folder / "a.csv").read_bytes() == b"new"


def test_a_name_that_windows_refuses_is_the_cause(folder, windows, monkeypatch):
    refuse_moves(monkeypatch, 1, OSError(errno.EINVAL, "The filename syntax is incorrect"))
    with pytest.raises(GranfitError, match="Choose a name without"):
        write_whole(folder / "a.csv", "new")


@posix
def test_output_goes_through_a_link_but_never_onto_the_database(cli, workspace, folder):
    (folder / "link.csv").symlink_to("kept.csv")
    for number in (1, 2):
        assert cli("sql", f"SELECT {number} AS x", "--output", "link.csv").status == 0
        assert (folder / "link.csv").is_symlink() and (
            folder / "kept.csv"
        ).read_bytes() == b"x\n%d\n" % number
    (folder / "slip.csv").symlink_to("granfit.duckdb")
    assert "names a database" in cli("sql", "SELECT 1", "--output", "slip.csv").err


@posix
def test_output_goes_into_a_pipe(cli, workspace, folder):
    pipe, received = folder / "pipe.csv", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    assert cli("sql", "SELECT 'η' AS x", "--output", pipe).status == 0
    reader.join(10)
    assert pipe.is_fifo() and received == ["x\nη\n".encode()]


@pytest.mark.parametrize(
    ("name", "allowed"),
    [
        ("aux.eta.png", "aux~.eta.png"),
        ("COM1.html", "COM1~.html"),
        ("a:b?.svg", "a-b-.svg"),
        ("cone", "cone"),
    ],
)
def test_names_that_windows_refuses(name, allowed):
    assert portable(name) == allowed


def test_names_that_differ_only_in_case_get_a_file_each(folder):
    names, wanted = DistinctNames(), ["m/hardin.html", "m/Hardin.html", "m/HARDIN.html"]
    given = [names.of(name) for name in wanted]
    assert given[0] == wanted[0] and len({name.lower() for name in given}) == 3
    assert [names.of(name) for name in wanted] == given
    (folder / "sheng.N-cu.png").touch()
    assert beside_others("sheng.N-cu.png", folder).name == "sheng.N-cu.png"
    assert beside_others("sheng.n-cu.png", folder).name.lower() != "sheng.n-cu.png"


@pytest.mark.slow
def test_the_reports_pages_differ_without_case_and_are_all_linked(workspace, folder, monkeypatch):
    from granfit.report.figures import svg

    monkeypatch.setattr(svg, "as_svg", lambda figure: b"")
    for index, name in enumerate(("Mine", "mine", "aux")):
        write_model(folder, name).rename(folder / "registry" / f"model{index}.py")
    for index, soil in enumerate(("Sand", "sand")):
        workspace.add(sheng_series((0.8,), id=f"own-{index}", soil={"id": soil, "material": soil, "cu": 2}))
    workspace.run(datasets="own-*", models=["Mine", "mine", "aux"], progress=False)
    front = workspace.report(datasets=["own-*"])
    pages = [path.relative_to(front.parent).as_posix() for path in front.parent.glob("*/*.html")]
    assert len({page.lower() for page in pages}) == 7 and "models/aux~.html" in pages
    lists = "".join(path.read_text(encoding="utf-8") for path in front.parent.glob("*.html"))
    assert [page for page in pages if f'href="{page}"' not in lists] == []


def test_greek_letters_reach_a_pipe_whatever_the_code_page(workspace):
    script = "from _console import print_any_letter; print_any_letter(); print('\\u03b7')"
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    for command, where in (
        (["-m", "granfit", "--workspace", workspace.path, "sql", "SELECT chr(951)"], ROOT),
        (["-c", script], ROOT / "scripts"),
    ):
        printed = subprocess.check_output([sys.executable, *command], cwd=where, env=legacy)
        assert printed.decode().split()[-1] == "η"


def uses_default_encoding(call):
    keywords = {keyword.arg for keyword in call.keywords}
    # How many arguments come before the encoding.
    before = {"read_text": 0, "write_text": 1}.get(getattr(call.func, "attr", None))
    is_subprocess = ast.unparse(call.func).startswith("subprocess.")
    return "encoding" not in keywords and (len(call.args) == before or (is_subprocess and "text" in keywords))


def test_the_package_and_its_scripts_never_rely_on_the_systems_encoding():
    found = [
        f"{path.name}:{node.lineno}"
        for part in ("granfit", "registry", "scripts")
        for path in (ROOT / part).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and uses_default_encoding(node)
    ]
    assert found == []
