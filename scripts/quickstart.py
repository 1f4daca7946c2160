"""Install granfit into .venv, fit every model to every dataset, and show what granfit is for."""

import argparse
import subprocess
from collections.abc import Callable
from pathlib import Path

from _console import print_any_letter
from _environment import PROGRAMS, ROOT, prepare

HEADLINE = """SELECT s.material, shape, angularity, s.value AS published_eta,
    round(f.value, 3) AS recovered_eta
FROM soil_parameters s LEFT JOIN parameters f
ON (f.dataset_id, f.model, f.name, f.study) = (s.soil_id, 'ecc', 'eta', 'default')
WHERE s.model = 'ecc' AND s.name = 'eta' AND origin = 'published' ORDER BY angularity, s.material"""

LOOK_UP = """SELECT soil_id, shape, d50_mm, e_min, e_max FROM soils
WHERE material = 'Toyoura sand' AND shape IS NOT NULL ORDER BY soil_id"""

RANKING = """SELECT rank, model, round(holdout_rmse, 4) AS error_in_void_ratio FROM ranking
WHERE study = 'default' AND dataset_id = 'zeng-ottawa-sand' AND scope = 'series' AND rank <= 3 ORDER BY ALL"""

BEST_CALIBRATIONS = """SELECT soil_id, model,
    (SELECT sum(n_tests) FROM calibration_errors e WHERE e.fit_id = r.fit_id) AS tests_fitted,
    round(100 * rmse, 1) AS fitted_error_pct, round(100 * holdout_rmse, 1) AS holdout_error_pct,
    fit_id IN (SELECT fit_id FROM first_places WHERE clear) AS clearly_first
FROM ranking r WHERE study = 'default' AND best_calibration AND provenance <> 'reconstructed'
ORDER BY soil_id, model"""

ABOUT_LOOK_UP = "\nLook up a sand: `granfit soils toyoura`. Here are the sources that state its shape."
ABOUT_RANKING = """
Rank models by predicting a test that was left out: `granfit compare zeng-ottawa-sand`.
These curves were computed from ECC, and are not measurements."""
ABOUT_CALIBRATIONS = (
    "\nRank models. Each measured soil's best calibration; `granfit compare --soil ID` has the others."
)
ABOUT_ETA = """
Find a trend: `granfit correlate ecc.eta angularity`. published_eta is from Zeng and co-workers.
recovered_eta, fitted to curves computed from their parameters, only shows that the fitting works."""
ACTIVATE = "source .venv/bin/activate" if PROGRAMS == "bin" else ".venv\\Scripts\\activate"
OPEN_THE_APP = f"\nTo import your own tests or digitize a figure, type `{ACTIVATE}` and then `granfit app`."
NEXT_OFFLINE = "To rank the models on measured sands, run this again with --fetch."
NEXT_WITH_DATA = "To browse these results, open report/index.html."
NOT_ALL_FETCHED = "\nSome datasets could not be fetched, as said above. The quickstart goes on without them."
NEXT_IF_INCOMPLETE = "Not every dataset was fetched. Run again with --fetch, or name a copy with --mirror."

# It runs one command, and gives its exit status and what it printed.
Granfit = Callable[..., tuple[int, str]]


def tour(granfit: Granfit, fetch: bool = False, mirror: str | None = None) -> None:
    def output_of(*command: str) -> str:
        status, printed = granfit(*command)
        if status:
            print(printed)
            raise SystemExit(status)
        return printed.rstrip()

    is_incomplete = False
    if fetch:
        status, credits = granfit("fetch", *(["--mirror", mirror] if mirror else []))
        is_incomplete = status != 0
        print(credits, NOT_ALL_FETCHED if is_incomplete else "", flush=True)
    print(output_of("run"), flush=True)
    if fetch:
        output_of("report")

    is_measured = fetch and not is_incomplete
    trend = output_of("correlate", "ecc.eta", "angularity").splitlines()
    screen = [ABOUT_LOOK_UP, output_of("sql", LOOK_UP)]
    screen += [ABOUT_CALIBRATIONS if is_measured else ABOUT_RANKING]
    screen += [output_of("sql", BEST_CALIBRATIONS if is_measured else RANKING)]
    screen += [ABOUT_ETA, output_of("sql", HEADLINE), *_verdict(trend), OPEN_THE_APP]
    screen += [NEXT_IF_INCOMPLETE if is_incomplete else NEXT_WITH_DATA if fetch else NEXT_OFFLINE]
    print("\n".join(screen))


def _verdict(lines: list[str]) -> list[str]:
    """The two sentences beneath the table of `granfit correlate`."""
    return lines[lines.index("") + 1 :][:2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--fetch", action="store_true", help="download the measured sands too, and write the report"
    )
    parser.add_argument("--mirror", metavar="FOLDER_OR_URL", help="fetch from this copy of the files")
    asked = parser.parse_args()
    if asked.mirror and not asked.fetch:
        parser.error("--mirror says where to fetch from. Give --fetch too.")
    # The commands run in the checkout, which need not be the current folder.
    mirror = asked.mirror if not asked.mirror or "://" in asked.mirror else str(Path(asked.mirror).resolve())
    program = prepare("app") / "granfit"

    def granfit(*arguments: str) -> tuple[int, str]:
        done = subprocess.run([program, *arguments], cwd=ROOT, stdout=subprocess.PIPE, check=False)
        return done.returncode, done.stdout.decode().replace("\r\n", "\n")

    tour(granfit, asked.fetch, mirror)


if __name__ == "__main__":
    print_any_letter()
    main()
