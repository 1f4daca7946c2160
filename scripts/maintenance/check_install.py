"""Install granfit outside the checkout, with no extras, and do the main job in an empty folder. Then the app.

    python scripts/maintenance/check_install.py [wheel] [sdist] [git]

It needs `build`, which the `test` extra brings, and a package index. `git` installs the last commit.
"""

import csv
import http.client
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from _environment import PIP_INSTALL, PROGRAMS, ROOT, call, install
from quickstart import HEADLINE

# The oldest DuckDB that has a wheel for this Python.
OLD_CLIENT = "duckdb==1.0.0" if sys.version_info < (3, 13) else "duckdb<2"
READ_EVERY_VIEW = """
import sys; sys.path.insert(0, sys.argv[1])
import duckdb
database = duckdb.connect("granfit.duckdb", read_only=True)
views = [name for (name,) in database.execute("SHOW TABLES").fetchall()]
rows = {view: len(database.execute(f"FROM {view}").fetchall()) for view in views}
assert duckdb.__version__ < "2" and rows["fits"] and rows["ranking"], (duckdb.__version__, rows)
print(f"DuckDB {duckdb.__version__} reads all {len(views)} views.")
"""


def require(holds: object, complaint: str) -> None:
    if not holds:
        sys.exit(f"The installed granfit is at fault: {complaint}")


def package(kind: str, folder: Path) -> str:
    if kind == "git":
        # With an extra, pip takes an address only if it has a host.
        return f"git+{ROOT.as_uri()}".replace("file:///", "file://localhost/")
    subprocess.run(
        [sys.executable, "-m", "build", f"--{kind}", "--outdir", folder, ROOT],
        check=True,
        capture_output=True,
    )
    (built,) = folder.iterdir()
    if kind == "wheel":
        names = zipfile.ZipFile(built).namelist()
        tops = {name.split("/")[0] for name in names if ".dist-info/" not in name}
        require(tops == {"granfit"}, f"its top-level packages are {tops}.")
        own = [path.relative_to(ROOT).as_posix() for path in (ROOT / "granfit").rglob("*.*")]
        lost = [name for name in own if name not in names and "__pycache__" not in name]
        require("granfit/py.typed" in names and not lost, f"it lacks py.typed or {lost}.")
        require(not [n for n in names if "fetched" in n or "__pycache__" in n], "it ships stray files.")
    return built.as_uri()


def main_job(program: Path, folder: Path) -> None:
    def granfit(*arguments: str, status: int = 0) -> str:
        done = subprocess.run(
            [program, *arguments], cwd=folder, capture_output=True, encoding="utf-8", check=False
        )
        require(done.returncode == status, f"{arguments} ended with {done.returncode}:\n{done.stderr}")
        return done.stderr if status else done.stdout

    def rows(*arguments: str) -> list[dict[str, str]]:
        return list(csv.DictReader(granfit(*arguments, "--format", "csv").splitlines()))

    bundled = "zeng-sacramento-river-sand"
    granfit(
        "export",
        f"SELECT test_id, stress_kpa, void_ratio FROM readings WHERE dataset_id = '{bundled}'",
        "own.xlsx",
    )
    granfit(
        "import", "own.xlsx", "--id=own", "--soil=Own", "--test-type=isotropic",
        "--provenance=reconstructed", "--generating-model=ecc",
    )  # fmt: skip
    granfit("run", "--dataset=own", "--dataset=chang-*")
    granfit("run", "--soil=tong-cambria-sand", "--model=norsand")
    require(not rows("sql", "FROM fits WHERE status = 'failed'"), "some fits failed.")
    require(len(rows("sql", HEADLINE)) == 11, "the 11 published η are not there.")
    (eta,) = rows("sql", "FROM parameters WHERE dataset_id = 'own' AND model = 'ecc' AND name = 'eta'")
    require(abs(float(eta["value"]) - 0.7) < 0.007, f"η is {eta['value']}, not Zeng's 0.70.")
    require(len(rows("compare", "own")) > 5, "few models are ranked.")
    require(
        len(rows("predict", "ecc", "--dataset=own", "--e0=0.7", "--stress=100,1000")) == 2, "no prediction."
    )
    require(len(rows("correlate", "ecc.eta", "angularity")), "no correlation.")
    granfit("plot", "own", "--output=own.pdf")

    site = ROOT / "tests" / "cases" / "two_decimals.ags"
    granfit("import", str(site), "--id=site", "--soil=Site", "--test-type=oedometer")
    refusal = granfit("run", "--dataset=own", "--force", "--scheduler=tcp://127.0.0.1:1", status=1)
    require('pip install "dask[distributed]"' in refusal, "it does not ask for Dask.")
    require("needs the extra granfit[app]" in granfit("app", status=1), "it does not ask for NiceGUI.")


def open_the_app(program: Path, folder: Path) -> None:
    with subprocess.Popen([program, "app", "--no-browser"], cwd=folder, stdout=subprocess.PIPE) as app:
        try:
            assert app.stdout
            address = urlsplit(app.stdout.readline().decode().strip())
            for page in ("", "soil/own", "import", "digitize", "trends"):
                connection = http.client.HTTPConnection(address.netloc, timeout=300)
                connection.request("GET", f"/{address.query.removeprefix('token=')}/{page}")
                answer = connection.getresponse()
                require(answer.status == 200 and b"Undo" in answer.read(), f"/{page} does not open.")
        finally:
            app.terminate()


def check(kind: str, scratch: Path) -> None:
    print(f"Checking an install from the {kind}.", flush=True)
    venv.create(scratch / "venv", with_pip=True)
    programs, work = scratch / "venv" / PROGRAMS, scratch / "work"
    work.mkdir()
    python = programs / "python"
    install(python, address := package(kind, scratch / "dist"), folder=work)
    # Whichever program brought the libraries, granfit itself is installed as users do it.
    call(python, *PIP_INSTALL, "--force-reinstall", "--no-deps", address, folder=work)
    main_job(programs / "granfit", work)
    install(python, f"granfit[app] @ {address}", folder=work)
    open_the_app(programs / "granfit", work)
    call(python, "-c", "import pandas; print('It works, with pandas', pandas.__version__)", folder=work)
    call(python, *PIP_INSTALL, "--no-warn-conflicts", "--target", scratch / "old", OLD_CLIENT, folder=work)
    call(python, "-c", READ_EVERY_VIEW, scratch / "old", folder=work)


if __name__ == "__main__":
    for kind in sys.argv[1:] or ["wheel"]:
        if kind not in ("wheel", "sdist", "git"):
            sys.exit(f"Unknown kind {kind!r}. Choose from wheel, sdist and git.")
        with tempfile.TemporaryDirectory() as scratch:
            check(kind, Path(scratch))
