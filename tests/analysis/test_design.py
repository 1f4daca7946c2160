"""The design sheet, on invented tests whose hand values have closed forms, and on measured sands."""

import html
import math
import re
import warnings
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from support import make_dataset

from granfit import GranfitError, GranfitWarning, Study, Workspace
from granfit.analysis.design import sheet as sheets
from granfit.analysis.design.by_hand import HandValues
from granfit.analysis.design.cautions import cautions_on
from granfit.analysis.design.overstated import misstated_stiffness
from granfit.data import dataset
from granfit.report.figures.design import design_figures

E50, M, PSI, NU, EOED, VOID_RATIO = 30_000, 0.6, 10, 0.3, 25_000, 0.7
HOSTILE = "=1+1 <script>alert(1)</script> $x$"


def sine(degrees):
    return math.sin(math.radians(degrees))


def drained(cell, phi=38, c=0, last=0.15, e=VOID_RATIO):
    """A hyperbola with Rf = 0.9 up to Mohr–Coulomb's strength, where contraction turns into dilation."""
    strength = 2 * (cell * sine(phi) + c * math.cos(math.radians(phi))) / (1 - sine(phi))
    initial = 2 * E50 * (cell / 100) ** M / 1.1
    strain, at_failure = np.linspace(0, last, 601), strength / initial / 0.1
    q = np.minimum(strain / (1 / initial + 0.9 * strain / strength), strength)
    turn = at_failure / 4
    volume = (1 - 2 * NU) * np.minimum(strain, turn) - 2 * sine(PSI) / (1 - sine(PSI)) * (strain - turn).clip(
        0
    )
    return {
        "axial_strain": strain, "q_kpa": q, "p_kpa": cell + q / 3, "volumetric_strain": volume,
        "void_ratio": e - (1 + e) * volume,
    }  # fmt: skip


def oedometer():
    stress = np.append(0, np.geomspace(10, 800, 30))
    strain = 100 / EOED / (1 - M) * (stress / 100) ** (1 - M)
    return stress, VOID_RATIO + 0.005 - (1 + VOID_RATIO + 0.005) * strain


def add(workspace, tests, material="Sand", **about):
    soil = {"id": "sand", "material": material}
    workspace.add(make_dataset(tests, id="shear", test_type="triaxial_drained", soil=soil, **about))


def design(workspace, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = workspace.design("sand", **options)
    return table.set_index("name"), " ".join(str(one.message) for one in caught)


@pytest.mark.slow
def test_the_hand_values_of_a_series_with_an_oedometer(workspace):
    add(workspace, {f"D{cell}": drained(cell) for cell in (50, 100, 200)})
    workspace.add(make_dataset({"O": oedometer()}, id="load", soil={"id": "sand", "material": "Sand"}))
    table, said = design(workspace, stress=400)
    assert list(table) == ["by_hand", "fitted", "unit", "remarks"]
    expected = {
        "phi_envelope": 38, "phi": 38, "phi_end": 38, "psi": PSI, "E50": E50, "Eoed": EOED, "Eur": 3 * E50,
        "m": M, "Rf": 0.9, "K0": 1 - sine(38), "nu_ur": 0.2, "E": E50 * 4**M, "nu": NU,
    }  # fmt: skip
    assert table.by_hand.drop("c_envelope").to_dict() == pytest.approx(expected, rel=0.01)
    assert table.by_hand["c_envelope"] == pytest.approx(0, abs=0.2)
    assert table.fitted[["phi", "E"]].tolist() == pytest.approx([38, E50 * 4**M], rel=0.06)
    marked = {name: re.findall("TIED|ASSUMED|EXTRAPOLATED", text) for name, text in table.remarks.items()}
    assert {name: marks for name, marks in marked.items() if marks} == {
        "Eur": ["TIED"], "Rf": ["ASSUMED"], "K0": ["TIED"], "nu_ur": ["ASSUMED"], "E": ["EXTRAPOLATED"],
    }  # fmt: skip
    assert said.count("no characteristic value") == said.count("has no limit") == 1
    assert "cohesion" not in said


def test_an_oedometers_unloading_gives_eur_and_a_set_is_checked_against_it():
    eur, k0 = 150_000, 1 - sine(38)
    stress, void_ratio = oedometer()
    # Elastic with ν = 0.2: dσ3 = dσ1 / 4, and the constrained modulus is Eur / 0.9.
    back = np.array([400, 200, 100.0])
    at_turn, radial = k0 * 8, k0 * 8 - (800 - back) / 400
    swelling = 0.9 / eur * 400 * (at_turn ** (1 - M) - radial ** (1 - M)) / (1 - M)
    readings = np.append(stress, back), np.append(void_ratio, void_ratio[-1] + (1 + void_ratio[0]) * swelling)
    sheared = make_dataset({f"D{cell}": drained(cell) for cell in (50, 200)}, test_type="triaxial_drained")
    hand = HandValues.of(dataset.tests_of(sheared), dataset.tests_of(make_dataset({"O": readings})))
    assert hand.eur_of_unloading == pytest.approx(eur, rel=0.005)

    true = {"c": 0, "phi": 38, "E50": E50, "Eoed": EOED, "Eur": eur, "m": M}
    assert not list(misstated_stiffness(hand, true, "set"))
    soft, unloading = misstated_stiffness(hand, true | {"Eoed": 0.7 * EOED, "Eur": 3 * E50}, "set")
    assert "softer than the tests: Eoed is 0.70" in soft and "--set Eur=150000" in unloading


@pytest.mark.parametrize("cells", [[200], [200, 205]])
def test_one_cell_pressure_gives_no_cohesion_and_no_exponent(workspace, cells):
    add(workspace, {f"D{cell}": drained(cell) for cell in cells})
    table, said = design(workspace)
    assert table.by_hand[["c_envelope", "phi_envelope"]].isna().all()
    assert table.by_hand["m"] == table.fitted["m"] == 0.5 and "ASSUMED" in table.remarks["m"]
    assert table.by_hand[["E50", "Eoed"]].tolist() == pytest.approx([E50 * 2 ** (M - 0.5)] * 2, rel=0.01)
    assert "TIED" in table.remarks["Eoed"] and "EXTRAPOLATED" in table.remarks["E50"]
    assert ("one triaxial test" in said) == (len(cells) == 1)


@pytest.mark.parametrize(("c", "caution"), [(20, "only a curved envelope"), (-8, "intercept is negative")])
def test_an_intercept_is_given_with_its_caution(workspace, c, caution):
    add(workspace, {f"D{cell}": drained(cell, c=c) for cell in (50, 100, 300)})
    table, said = design(workspace)
    assert table.by_hand[["c_envelope", "phi_envelope"]].tolist() == pytest.approx([c, 38], abs=0.2)
    assert said.count(caution) == 1
    # The small circles weigh more in the fit than in the tangent.
    assert ("fit is stronger" in said) == (c > 0)
    assert ("NEGATIVE" in table.remarks["c_envelope"]) == (c < 0)


@pytest.mark.slow
def test_tests_that_never_peak_give_a_lower_bound(workspace, folder):
    tests = {f"D{cell}": drained(cell, last=0.015) for cell in (100, 200)}
    add(workspace, tests)
    table, said = design(workspace, stress=100, output=folder / "sheet.html")
    last = [
        math.degrees(math.asin(t["q_kpa"][-1] / (2 * t["p_kpa"][-1] + t["q_kpa"][-1] / 3)))
        for t in tests.values()
    ]
    assert min(last) - 0.3 < table.by_hand["phi"] < max(last) < 36
    assert "LOWER BOUND" in table.remarks["phi"] and "No test reached its peak" in said
    assert table.by_hand[["E50", "m", "E"]].isna().all()


def test_a_test_that_stopped_short_does_not_tilt_the_envelope(workspace):
    add(workspace, {"A": drained(50), "B": drained(100), "Short": drained(300, last=0.015)})
    table, said = design(workspace)
    assert table.by_hand[["c_envelope", "phi"]].tolist() == pytest.approx([0, 38], abs=0.2)
    assert "still rising at the end: Short" in said


def test_a_fit_that_dilates_more_than_the_tests_is_pointed_out(workspace):
    contracting = drained(100)
    volume = np.minimum(0.4 * contracting["axial_strain"], 0.01)
    add(workspace, {"A": contracting | {"volumetric_strain": volume, "void_ratio": 0.7 - 1.7 * volume}})
    sheet = workspace._design_sheet("sand")
    assert sheet.hand.psi_deg == pytest.approx(0, abs=0.01)
    for psi, is_said in ((1, False), (8, True)):
        sheet.fit.parameters["psi"] = replace(sheet.fit.parameters["psi"], value=psi)
        assert ("more than the tests show" in " ".join(cautions_on(sheet))) == is_said


@pytest.mark.slow
def test_a_soils_page_has_the_sheet_of_each_density_with_its_own_material(workspace, cli):
    add(workspace, {"Dense": drained(100, phi=42, e=0.6), "Loose": drained(100, phi=33, e=0.85)})
    workspace.run(Study(models=["hardening_soil"], holdout=False), soils="sand", progress=False)
    page = (workspace.report(soils="sand", progress=False).parent / "soils" / "sand.html").read_text("utf-8")
    section = page.partition('<h2 id="design">')[2].partition("<h2")[0]
    assert re.findall(r'>φ′</td><td class="number">([^<]+)', section) == ["33.0", "42.0"]
    assert section.count("φ′ is a peak strength") == 1
    texts = re.findall(r"<code>granfit ([^<]*--for plaxis [^<]*)</code></p>\s*<pre>([^<]*)", section)
    assert len(texts) == 2
    for command, text in texts:
        assert cli(*command.split()).out == html.unescape(text)


def test_a_density_must_be_named_among_several(workspace, cli):
    add(workspace, {"Dense": drained(100, phi=42, e=0.6), "Loose": drained(100, phi=33, e=0.85)})
    with pytest.raises(GranfitError, match=r"0\.850.*0\.600"):
        workspace.design("sand")
    assert design(workspace, void_ratio=0.84)[0].by_hand["phi"] == pytest.approx(33, abs=0.05)
    for options, said in [
        ("--void-ratio 0.72", "No tests of sand"),
        ("--void-ratio 0.6 --stress -5", "--stress is"),
        ("--void-ratio 0.6 --output sheet.docx", "must end in"),
        ("--void-ratio 0.6 --study none", "study"),
    ]:
        result = cli("design", "--soil", "sand", *options.split())
        assert result.status == 1 and said in result.err


@pytest.mark.slow
def test_a_stored_fit_is_used(workspace, monkeypatch):
    add(workspace, {f"D{cell}": drained(cell, c=20) for cell in (50, 100, 200)})
    on_the_spot, _ = design(workspace)
    cohesive = Study(name="cohesive", models=[{"model": "hardening_soil", "free": ["c"]}])
    for study in (None, cohesive):
        workspace.run(study, soils="sand", models="hardening_soil", progress=False, jobs=1)
    monkeypatch.setattr(sheets, "calibrate", None)
    assert design(workspace)[0].fitted.dropna().tolist() == pytest.approx(
        on_the_spot.fitted.dropna().tolist()
    )
    # An angle that was fitted with a cohesion is never shown as the angle without one.
    fitted = design(workspace, study="cohesive")[0].fitted
    assert math.isnan(fitted["phi"]) and fitted["c_envelope"] == pytest.approx(20, abs=6)


@pytest.mark.slow
def test_the_files_keep_users_text_as_text(workspace, folder, cli):
    add(workspace, {HOSTILE: drained(100), "B": drained(200)}, material=HOSTILE, source=HOSTILE)
    for name in ("sheet.html", "sheet.xlsx", "sheet.csv", "sheet.svg"):
        assert cli("design", "--soil", "sand", "--output", name).status == 0
    page = (folder / "sheet.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and page.count("no characteristic value") == 1
    assert [link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:"] * 4
    book = openpyxl.load_workbook(folder / "sheet.xlsx")
    cells = [cell for tab in book for row in tab.iter_rows() for cell in row]
    assert HOSTILE in [cell.value for cell in cells] and "f" not in {cell.data_type for cell in cells}
    assert (book.active["A4"].value, book.active["B4"].value) == ("phi", pytest.approx(38, abs=0.05))
    assert (folder / "sheet.csv").read_text(encoding="utf-8-sig").startswith("name,by_hand,fitted,unit,")
    circles, *_ = design_figures(workspace._design_sheet("sand")).values()
    assert circles.axes[0].get_aspect() == 1


@pytest.fixture(scope="module")
def fetched(tmp_path_factory, lab_files):
    workspace = Workspace(tmp_path_factory.mktemp("fetched"))
    workspace.fetch(["hochstetten*", "darmstadt*", "karlsruhe*"], mirror=lab_files, progress=False)
    return workspace


@pytest.mark.slow
@pytest.mark.parametrize(
    ("soil", "sheared", "loaded", "moduli", "m", "angles"),
    [
        ("hochstetten-sand", "1 2 3", "2", [13.8, 14.0], 0.88, [41.9, 11.4]),
        ("darmstadt-sand", "CD2 CD4 CD5 CD6", "", [52.3], 0.60, [39.9, 15.0]),
        (
            "karlsruhe-fine-sand",
            "TMD11 TMD12 TMD13 TMD14 TMD15",
            "OE7 OE8 OE9",
            [17.7, 31.2],
            0.88,
            [37.5, 9.6],
        ),
    ],
)
def test_measured_sands_give_what_a_separate_calculation_gave(
    fetched, soil, sheared, loaded, moduli, m, angles
):
    def chosen(kind, names):
        return {name: dataset.tests_of(fetched.dataset(f"{soil}-{kind}"))[name] for name in names.split()}

    hand = HandValues.of(chosen("drained", sheared), chosen("oedometer", loaded))
    assert [line.reference / 1000 for line in (hand.e50, hand.eoed) if line] == pytest.approx(
        moduli, rel=0.04
    )
    assert hand.e50.exponent == pytest.approx(m, abs=0.03)
    assert [hand.phi_deg, hand.psi_deg] == pytest.approx(angles, abs=0.15)


@pytest.mark.slow
def test_an_export_that_is_stronger_than_the_tests_says_so(workspace):
    add(workspace, {f"D{cell}": drained(cell, phi=38) for cell in (50, 100, 200)})
    strong = Study(models=[{"model": "hardening_soil", "fixed": {"phi": 42}}], holdout=False)
    workspace.run(strong, soils="sand", progress=False)
    with pytest.warns(GranfitWarning, match=r"stronger than the hand value: φ′ is 42\.0° against 38\.0°"):
        text = workspace.material("hardening_soil", soil="sand", program="plaxis")
    assert "CAUTION: The fit is stronger" in text
    assert "stronger" not in workspace.material(
        "hardening_soil", soil="sand", program="plaxis", values={"phi": 38}
    )
