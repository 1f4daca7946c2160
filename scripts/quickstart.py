"""Install granfit into .venv, fit every model to every dataset, and show what came of it."""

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

BEST_CALIBRATIONS = """SELECT soil_id, model, n_common_tests AS tests,
    round(100 * rmse, 1) AS fitted_error_pct, round(100 * holdout_rmse, 1) AS holdout_error_pct,
    fit_id IN (SELECT fit_id FROM first_places WHERE clear) AS clearly_first,
    string_agg(name, ' ' ORDER BY name) FILTER (determined) AS determined
FROM ranking r JOIN parameters USING (fit_id, soil_id, model)
WHERE r.study = 'default' AND best_calibration AND r.provenance <> 'reconstructed'
GROUP BY fit_id, soil_id, model, n_common_tests, rmse, holdout_rmse ORDER BY soil_id, model"""

ABOUT_ETA = """
ECC's η against angularity. published_eta is from Zeng and co-workers. recovered_eta is granfit's fit to
curves reconstructed from their parameters: it shows that the fitting works, and is no measurement."""
ABOUT_LEADERBOARD = "\nThe leaderboard on the measured sands, by predicting left-out tests, or else by AICc:"
ABOUT_CALIBRATIONS = (
    "\nEach soil's best constitutive calibration, and the parameters that its tests determine:"
)
ACTIVATE = "source .venv/bin/activate" if PROGRAMS == "bin" else ".venv\\Scripts\\activate"
NEXT_OFFLINE = f"""
Next:
  python3 scripts/quickstart.py --fetch    download measured sands, and rank the models on them
  {ACTIVATE:40} put granfit on your path, and then:
  granfit soils zeng-ottawa-sand           look up a soil
  granfit report                           write the pages to browse
  granfit import --help                    bring in your own tests"""
NEXT_WITH_DATA = f"""
Next, open report/index.html. Or, after `{ACTIVATE}`:
  granfit soils karlsruhe-fine-sand        look up a soil
  granfit plot --soil hochstetten-sand     draw its best calibration
  granfit import --help                    bring in your own tests"""
NOT_ALL_FETCHED = "\nSome datasets could not be fetched, as said above. The quickstart goes on without them."


def tour(granfit: Callable[..., int], fetch: bool = False, mirror: str | None = None) -> int:
    """`granfit` runs one command and gives its exit status, as this does."""
    is_incomplete = fetch and granfit("fetch", *(["--mirror", mirror] if mirror else [])) != 0
    if is_incomplete:
        print(NOT_ALL_FETCHED, flush=True)
    steps = [(None, ["run"]), (ABOUT_ETA, ["sql", HEADLINE])]
    if fetch:
        steps += [(ABOUT_LEADERBOARD, ["compare"]), (ABOUT_CALIBRATIONS, ["sql", BEST_CALIBRATIONS])]
        steps += [(None, ["report"])]
    for introduction, command in steps:
        if introduction:
            print(introduction, flush=True)
        if status := granfit(*command):
            return status
    print(NEXT_WITH_DATA if fetch and not is_incomplete else NEXT_OFFLINE)
    if is_incomplete:
        print("\nNot every dataset was fetched. Run again with --fetch, or name a copy with --mirror.")
    return 0


def main() -> int:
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
    return tour(lambda *arguments: subprocess.call([program, *arguments], cwd=ROOT), asked.fetch, mirror)


if __name__ == "__main__":
    print_any_letter()
    raise SystemExit(main())
