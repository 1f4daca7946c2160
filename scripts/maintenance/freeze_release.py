"""Record this version's public surface, and a small workspace that it wrote.

    python scripts/maintenance/freeze_release.py

Tests hold every later version to them. A development version only lists what it adds to the surface.
"""

import gzip
import json
import shutil
import tempfile
from pathlib import Path

import duckdb
from public_surface import surface

from granfit import Workspace, __version__

RELEASES = Path(__file__).resolve().parents[2] / "tests" / "releases"
UNRELEASED = RELEASES / "unreleased.txt"
FILES = {
    "study.toml": """format_version = 1
name = "kept"
datasets = ["kept-sand"]
scope = "series"
weights = "equal_tests"
models = [
    "bauer",
    "own_law",
    "ecc",
    { model = "ecc", label = "ecc_held", fixed = { eta = 1 }, bounds = { lam = [0.1, 1] } },
]

[where]
test_type = "isotropic"
""",
    "registry/own_law.py": '''from granfit.modeling import Parameter, compression_model


@compression_model("own_law", source="A test", sigma_h=Parameter(10, 1e7, log=True, unit="kPa"))
def own_law(stress, e0, sigma_h):
    """e = e0 / (1 + σ / σh)."""
    return e0 / (1 + stress / sigma_h)
''',
    "soil.toml": """format_version = 1
name = "whole_soil"
datasets = ["tong-cambria-sand-drained"]
models = ["own_material"]
quantity_weights = { q_kpa = 2 }
exclude_tests = ["15 MPa"]
priors = false
""",
    "registry/own_material.py": '''from granfit.modeling import Parameter, constitutive_model


@constitutive_model(
    "own_material",
    source="A test",
    paths=["drained"],
    K=Parameter(1e3, 1e7, log=True, unit="kPa"),
    G=Parameter(1e3, 1e7, log=True, unit="kPa"),
    M=Parameter(0.6, 2.2),
)
def own_material(p, q, e, d_volume, d_shear, K, G, M):
    """dp = K dεv, and dq = 3G (1 − q / Mp) dεs."""
    return K * d_volume, 3 * G * (1 - q / (M * p)) * d_shear
''',
    "sieves.csv": "size (mm),passing (%)\n0.1,5\n0.2,20\n0.4,60\n0.8,100\n",
    "figure.clicks.json": """{
 "format": "granfit clicks", "format_version": 1,
 "x": {"quantity": "stress", "unit": "MPa", "logarithmic": true,
       "pixels": [[50, 400], [650, 400]], "values": [0.1, 100]},
 "y": {"quantity": "void_ratio", "pixels": [[50, 400], [50, 0]], "values": [0.4, 0.8]},
 "curves": {"loose": [[50, 10], [150, 14], [250, 20], [450, 100], [650, 300]]}
}
""",
    "datasets/published/own.toml": """format_version = 2
source = "Zeng et al. (2024)"

[[soils]]
id = "kept-sand"
material = "Sacramento River sand"
aliases = ["Kept sand"]

[[soils.sets]]
model = "ecc"
table = "Table 2"
values.eta = "0.70"
""",
}
# What must still be there, in any later release, with these columns at least.
KEPT = (
    "SELECT * EXCLUDE (flags) FROM fits",
    "FROM parameters",
    "FROM fitted_points",
    "FROM parameter_correlations",
    "FROM fit_errors",
    "FROM fit_datasets",
    "SELECT dataset_id, test_id, sieved_after_kpa FROM tests WHERE dataset_id = 'kept-sieves'",
    "FROM runs",
    "FROM readings WHERE dataset_id = 'kept-sand'",
    "FROM published_parameters WHERE soil_id = 'kept-sand'",
    "FROM readings WHERE dataset_id = 'kept-figure'",
    "FROM excluded_readings",
    "SELECT soil_id, note FROM soils WHERE soil_id = 'zeng-ottawa-sand'",
    "FROM own_table",
    "FROM own_view",
)


def kept_rows(workspace: Workspace, query: str) -> list[dict[str, object]]:
    return json.loads(workspace.sql(query).to_json(orient="records", date_format="iso", double_precision=15))


def digitize_and_correct(workspace: Workspace) -> None:
    workspace.import_files(
        workspace.path / "figure.clicks.json",
        id="kept-figure",
        soil="Invented sand",
        test_type="oedometer",
        source="Invented, to keep clicks",
        terms="MIT",
        citation={"title": "Invented, to keep a citation", "figure": "Fig. 1"},
        keep_sources=True,
    )
    workspace.exclude("kept-figure", test="loose", positions=2, reason="To keep an excluded reading.")
    workspace.edit(soil="zeng-ottawa-sand", set={"note": "To keep a correction."})


def fill(workspace: Workspace) -> None:
    folder = workspace.path
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    bundled = workspace.dataset("zeng-sacramento-river-sand")
    bundled.readings[::4].drop(columns="branch").to_csv(folder / "sand.csv", index=False)
    workspace.import_files(
        folder / "sand.csv",
        id="kept-sand",
        soil={"material": bundled.metadata.soil.material, "id": "kept-sand"},
        test_type="isotropic",
        provenance="reconstructed",
        generating_model="ecc",
        source=bundled.metadata.source,
        read={"columns": {"stress": "stress_kpa"}, "units": {"stress": "kPa"}},
        exclude=[{"rows": "3", "reason": "To keep an exclusion."}],
    )
    workspace.import_files(
        folder / "sieves.csv",
        id="kept-sieves",
        soil={"material": bundled.metadata.soil.material, "id": "kept-sand"},
        test_type="grading",
        provenance="reconstructed",
        generating_model="none",
        source="Invented, to keep a grading that names its test",
        facts={"sieved_after_test": f"kept-sand:{bundled.test_ids[0]}"},
    )
    digitize_and_correct(workspace)
    for study in ("study.toml", "soil.toml"):
        workspace.run(folder / study, progress=False)
    workspace.run(soils="tong-cambria-sand", models=["mohr_coulomb", "hypoplastic"], progress=False)
    workspace.pack(folder / "pack.zip")
    own = (
        "CREATE TABLE own_table AS SELECT '砂' AS word; CREATE VIEW own_view AS SELECT model, rmse FROM fits"
    )
    workspace.sql(own, write=True)
    # While the file is held, a run's results wait in the spool.
    with duckdb.connect(str(folder / "granfit.duckdb"), read_only=True):
        workspace.run(datasets="kept-sand", models="ecc", progress=False)


def freeze(release: Path) -> None:
    if release.exists():
        raise SystemExit(
            f"{release.name} is frozen already, and a release is never rewritten. "
            "Give granfit the next version with .dev0, or remove that folder if it has not been released."
        )
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace(scratch)
        fill(workspace)
        kept = shutil.copytree(
            scratch, release / "workspace", ignore=shutil.ignore_patterns(".*", "*.duckdb")
        )
        # All under names that git does not ignore.
        for name in ("pending", "history"):
            shutil.copytree(workspace.path / ".granfit" / name, kept / name)
        database = (workspace.path / "granfit.duckdb").read_bytes()
        (kept / "granfit.duckdb.gz").write_bytes(gzip.compress(database, mtime=0))
        rows = {query: kept_rows(workspace, query) for query in KEPT}
    (release / "rows.json.gz").write_bytes(gzip.compress(json.dumps(rows).encode(), mtime=0))
    (release / "surface.txt").write_text("\n".join(surface()) + "\n", encoding="utf-8")


def list_additions() -> None:
    released = [path.read_text(encoding="utf-8").splitlines() for path in RELEASES.glob("*/surface.txt")]
    added = sorted(set(surface()).difference(*released))
    UNRELEASED.write_text("".join(f"{line}\n" for line in added), encoding="utf-8")


if __name__ == "__main__":
    if "dev" in __version__:
        list_additions()
    else:
        freeze(RELEASES / __version__)
        UNRELEASED.unlink(missing_ok=True)
