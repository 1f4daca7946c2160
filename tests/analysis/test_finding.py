import json
import re

import duckdb
import numpy as np
import pandas as pd
import pytest
from support import ROOT, make_dataset
from ten_questions import QUESTIONS, add_cambria, add_toyoura

from granfit import GranfitError, GranfitWarning

pytestmark = pytest.mark.filterwarnings("ignore::granfit.GranfitWarning")
RELEASED = {}
for view, column in re.findall(
    r"^view (\w+)\.(\w+)", (ROOT / "tests/releases/0.2.0/surface.txt").read_text("utf-8"), re.M
):
    RELEASED.setdefault(view, set()).add(column)


@pytest.fixture
def own(built_once):
    return built_once("own-cambria", add_cambria)


def test_the_ten_questions_are_short_and_answered(own):
    assert list(QUESTIONS) == list(range(1, 11))
    assert all(query.count("JOIN") <= 1 for query in QUESTIONS.values())
    answer = {number: own.sql(query) for number, query in QUESTIONS.items()}
    assert answer[1].query("soil_id == 'mine'")["value"].tolist() == pytest.approx([0.6], abs=0.01)
    assert answer[2][["sand", "test_type"]].to_numpy().tolist() == [
        ["Cambria sand", "isotropic"],
        ["Cambria sand", "triaxial_drained"],
    ]
    assert answer[3][["model", "second_model"]].to_numpy().tolist() == [["ecc", "bauer"]]
    assert answer[3]["times_better"][0] > 1
    # Dafalias and Manzari's M = 1.25 is sin φc = 15 / 29.
    toyoura = answer[4].query("sand == 'Toyoura sand' and model == 'sanisand'")
    assert np.isclose(toyoura["value"], np.degrees(np.arcsin(15 / 29))).any()
    assert set(toyoura["basis"]) == {"model"} and "stated" in set(answer[4]["basis"])
    assert answer[5]["source"].notna().all() and answer[5]["soil_id"].nunique() > 4
    slopes = own.sql("FROM evidence WHERE name = 'lam' AND model = 'ecc' AND mineralogy = 'carbonate'")
    carbonate = slopes.groupby("sand")["value"].median()
    assert answer[6].set_index("mineralogy").loc["carbonate"].tolist() == pytest.approx(
        [carbonate.mean(), len(carbonate)]
    )
    assert answer[7].set_index("soil_id")["h_s"]["herle-toyoura-sand"] == 2.6e6
    assert "Karlsruhe fine sand" not in set(answer[7]["sand"])
    assert answer[9]["phi_peak_deg"].tolist() == pytest.approx([30], abs=0.05)
    assert (answer[10]["source"] == "Our report").all() and len(answer[10]) == 3
    for test, void_ratio in answer[10][["test_id", "void_ratio_1mpa"]].to_numpy():
        curve = pd.read_csv(own.path / "curves.csv").set_index("test_id").loc[test].query("stress_kpa > 0")
        by_hand = np.interp(3, np.log10(curve["stress_kpa"]), curve["void_ratio"])
        assert void_ratio == pytest.approx(by_hand, abs=1e-4)


@pytest.mark.slow
def test_a_fitted_value_stands_beside_the_one_published_for_that_sand(workspace):
    add_toyoura(workspace)
    ((sand, published, fitted, source),) = workspace.sql(QUESTIONS[8])[
        ["sand", "published", "fitted", "source"]
    ].to_numpy()
    assert (sand, published, fitted) == ("Toyoura sand", 30, pytest.approx(30, abs=0.1))
    assert source.startswith("Herle & Gudehus")


def test_mine_leaves_out_all_that_is_bundled(own):
    assert set(own.sql("FROM fits")["soil_id"]) == {"mine"}
    assert own.soils(mine=True)["soil_id"].tolist() == ["mine"]
    assert set(own.parameter_sheet("ecc", mine=True)["soil_id"]) == {"mine"}
    assert len(own.compare(mine=True, reconstructed=True)) == 2
    with pytest.raises(GranfitError, match="--mine leaves nothing"):
        own.compare("zeng-ottawa-sand", mine=True)


def test_a_name_gathers_a_sand_and_compare_takes_a_soil(own):
    assert {"mine", "zeng-cambria-sand", "tong-cambria-sand"} <= set(own.soils("batch7")["soil_id"])
    assert own.compare("cambria sand")["model"].tolist() == ["ecc", "bauer"]
    with pytest.raises(GranfitError, match=r"that is a soil.*curves, shear"):
        own.dataset("mine")


def test_an_ambiguous_name_is_settled_only_where_no_data_change(workspace):
    with pytest.warns(GranfitWarning, match="zeng-cambria-sand was taken"):
        by_name = workspace.predict("ecc", [1000], soil="cambria", e0=0.6)
    assert by_name.equals(workspace.predict("ecc", [1000], soil="zeng-cambria-sand", e0=0.6))
    for ask in (
        lambda: workspace.edit(soil="cambria", set={"gs": 2.7}),
        lambda: workspace.cite(soil="cambria"),
    ):
        with pytest.raises(GranfitError, match=r"tong-cambria-sand, .*zeng-cambria-sand"):
            ask()


def test_the_nearest_soils_come_first_and_a_gap_counts_most(cli, workspace):
    result = cli("soils", "--like", "d50_mm=0.34", "cu=1.7", "e_max=0.977", "--format", "json")
    soils = pd.DataFrame(json.loads(result.out)).set_index("soil_id")
    assert soils["distance"].is_monotonic_increasing
    # Its D50 is 0.17 mm, one step away, and the other two are the same.
    assert soils["distance"]["vallejos-toyoura"] == pytest.approx(np.sqrt(1 / 3))
    assert soils.loc["dafalias-toyoura-sand", "lacks"] == "d50_mm, cu"
    assert soils["distance"]["dafalias-toyoura-sand"] == pytest.approx(np.sqrt(32 / 3))


def test_a_near_soil_leads_to_the_sets_published_for_its_sand(cli, workspace):
    shown = cli("soils", "--like", "d50_mm=0.25", "e_min=0.6", "e_max=0.95", "shape=subangular").out
    nearest, namesakes = shown.split("Also published for sands of these names")
    assert "zeng-toyoura-sand-miura" in nearest and "zeng-toyoura-sand-miura" not in namesakes
    assert "herle-toyoura-sand" in namesakes and "hochstetten" not in namesakes
    with pytest.raises(GranfitError, match="batch may differ: herle-toyoura-sand"):
        workspace.simulate("hypoplastic", soil="zeng-toyoura-sand-miura", p0=100, void_ratio=0.7, to=0.1)


def test_table_writes_a_spreadsheet_of_chosen_soils(cli, workspace):
    assert cli("table", "vallejos", "--soil", "toyoura", "--output", "sets.csv").status == 0
    sheet = pd.read_csv("sets.csv", encoding="utf-8-sig")
    assert sheet[["soil_id", "A_s", "d50_mm"]].to_numpy().tolist() == [["vallejos-toyoura", 536, 0.17]]


@pytest.mark.parametrize(
    ("earlier", "same"),
    [
        (
            "SELECT material FROM parameters JOIN soils USING (soil_id)",
            "SELECT material FROM parameters",
        ),
        (
            "SELECT soil_id, material FROM tests JOIN datasets USING (dataset_id) JOIN soils USING (soil_id)",
            "SELECT soil_id, material FROM tests",
        ),
        (
            "SELECT source FROM soil_parameters JOIN datasets USING (dataset_id)",
            "SELECT source FROM soil_parameters WHERE dataset_id IS NOT NULL",
        ),
        ("SELECT dataset_id FROM soils NATURAL JOIN datasets", "SELECT dataset_id FROM datasets"),
    ],
)
def test_a_query_for_an_earlier_release_gives_the_same_rows(own, earlier, same):
    rows = own.sql(f"{earlier} ORDER BY ALL")
    assert len(rows) and rows.equals(own.sql(f"{same} ORDER BY ALL"))


@pytest.mark.parametrize(
    "views", [("soils", "datasets"), ("datasets", "soil_parameters"), ("parameters", "soils")]
)
def test_a_natural_join_in_another_client_keeps_its_rows(own, views):
    keys = ", ".join(sorted(set.intersection(*(RELEASED[view] for view in views))))
    own.datasets()
    with duckdb.connect(own.path / "granfit.duckdb", read_only=True) as client:
        natural, as_released = (
            client.execute(f"SELECT count(*) FROM {join}").fetchall()
            for join in (" NATURAL JOIN ".join(views), f"{' JOIN '.join(views)} USING ({keys})")
        )
    assert natural == as_released != [(0,)]


def test_the_manual_lists_each_released_name_that_another_view_has_gained(workspace):
    columns = workspace.sql("SELECT table_name, column_name FROM duckdb_columns() WHERE schema_name = 'main'")
    names = set().union(*RELEASED.values())
    gained = {(v, name) for v, name in columns.to_numpy() if v in RELEASED and name in names - RELEASED[v]}
    upgrading = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8").split("## Upgrading")[1]
    rows = [
        re.findall(r"`(\w+)`", line)
        for line in upgrading.splitlines()
        if re.fullmatch(r"\| `\w+` \|[`\w, ]+\|", line)
    ]
    assert gained == {(view, name) for name, *views in rows for view in views}


def test_a_property_is_credited_to_who_stated_it(cli, workspace):
    stated = "SELECT source FROM quantities WHERE soil_id = 'wang-13-nevada-sand'"
    assert re.fullmatch(r"Arulmoli et al. \(1992\) \| Wang .*", workspace.sql(stated)["source"][0])
    assert "] Arulmoli et al. (1992)" in cli("soils", "nevada").out
    workspace.edit(soil="wang-13-nevada-sand", set={"phi_c_deg": 35})
    assert workspace.sql(stated)["source"].tolist() == ["Corrected in this workspace"]
    shown = cli("soils", "nevada").out
    assert "35 ‡" in shown and "‡ Corrected" in shown and "Read off" not in shown


def test_a_name_points_to_the_sands_with_a_longer_one(workspace):
    with pytest.warns(GranfitWarning, match="not shown: Karlsruhe fine sand"):
        assert "wang-01-karlsruhe-fine-sand" not in set(workspace.soils("karlsruhe")["soil_id"])


def test_an_import_says_when_it_joins_the_soil_of_another_source(cli, workspace):
    curve = {"T1": ([10, 100, 1000.0], [0.8, 0.79, 0.77])}
    workspace.add(make_dataset(curve, id="first", soil={"material": "Dune sand"}, source="Paper A"))
    (workspace.path / "b.csv").write_text("stress [kPa],void_ratio\n10,0.7\n100,0.69\n1000,0.68\n")
    command = ["import", "b.csv", "--id", "b", "--soil", "Dune sand", "--test-type", "oedometer"]
    command += ["--provenance", "digitized", "--replace", "--source"]
    assert "joins the soil dune-sand, which is from Paper A" in cli(*command, "Paper B").err
    for apart in (["Paper A"], ["Paper B", "--soil-id", "b-dune"]):
        result = cli(*command, *apart)
        assert result.status == 0 and "joins" not in result.err


def test_every_view_can_be_read_while_newer_columns_are_hidden(workspace):
    views = workspace.sql("SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal")
    counts = ", ".join(f"(SELECT count(*) FROM {view}) AS {view}" for view in views["view_name"])
    hidden = workspace.sql(f"SELECT {counts} FROM soils NATURAL JOIN datasets LIMIT 1")
    assert len(views) > len(RELEASED) and hidden.equals(workspace.sql(f"SELECT {counts}"))
