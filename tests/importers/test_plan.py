"""The plan of an import: all questions at once, in Python, in a pipe and in a terminal."""

import os
import select
import shlex
import subprocess

import pytest
from support import GRANFIT, ROOT

from granfit import GranfitError, IncompleteImport, Workspace

# No column has a unit, and "col" names nothing.
BARE = "col,p,q,ev\n0,100,0,0\n2,150,150,0.3\n6,180,240,0.1\n12,170,210,-0.5\n"
END_OF_INPUT = b"\x04"
NAMED = {"id": "a", "soil": "Sand"}
UNITS = {"p": "kPa", "q": "kPa", "axial_strain": "%", "volumetric_strain": "%"}


@pytest.fixture
def bare(folder):
    (folder / "bare.csv").write_text(BARE)
    return Workspace(folder).plan_import("bare.csv", test_type="triaxial_drained")


def plan_of(folder, text, **card):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return Workspace(folder).plan_import("t.csv", **NAMED | card)


def test_every_question_is_in_the_first_plan(bare):
    assert shlex.split(bare.command)[2:] == shlex.split(
        "bare.csv --id ID --soil NAME --test-type triaxial_drained --column axial_strain=NAME_OR_NUMBER "
        "--unit p=UNIT --unit q=UNIT --unit volumetric_strain=UNIT --e0 X"
    )
    # One each for the column, the unit of p and q, the unit of ev, e0, the id and the soil.
    assert len(bare.questions) == 6


def test_nothing_read_with_a_stand_in_is_shown_or_stored(bare, folder):
    assert (bare.ready, bare.datasets, bare.notes, bare.warnings) == (False, (), (), ())
    assert "facts" not in bare.card
    with pytest.raises(IncompleteImport, match="needs 6 answers") as raised:
        bare.store()
    assert raised.value.plan is bare
    assert not (folder / "datasets").exists()


def test_the_table_shows_what_is_settled_and_what_is_only_proposed(bare):
    (table,) = bare.tables
    assert [(c.heading, c.quantity, c.unit, c.settled) for c in table.columns[:2]] == [
        ("col", "axial_strain", "%", False),
        ("p", "p", None, False),
    ]
    assert table.first_rows(2).to_dict("split") == {
        "index": [2, 3],
        "columns": [1, 2, 3, 4],
        "data": [["0", "100", "0", "0"], ["2", "150", "150", "0.3"]],
    }
    assert bare.tests == ("bare",)


def test_the_curves_can_be_seen_before_the_dataset_is_named_but_not_stored(bare):
    plan = bare.with_column(1, "axial_strain").with_keys(read={"units": UNITS}, facts={"e0": 0.8})
    assert plan.datasets[0].readings["axial_strain"].tolist() == [0, 0.02, 0.06, 0.12]
    assert [column.reason for column in plan.tables[0].columns[:2]] == [
        "You named it. You gave the unit.",
        "Its heading names it. You gave the unit.",
    ]
    with pytest.raises(IncompleteImport, match=r"(?s)--id ID.*--soil NAME"):
        plan.store()
    (imported,) = plan.with_keys(**NAMED).store()
    assert imported.dataset.readings["void_ratio"].iloc[-1] == pytest.approx(0.8 + 1.8 * 0.005)


def test_a_column_can_be_given_another_meaning(folder):
    plan = plan_of(folder, "stress (kPa),e,other\n10,0.8,0.6\n100,0.7,0.5\n", test_type="oedometer")
    assert not plan.with_column(2, None).ready
    assert plan.with_column(3, "void_ratio").datasets[0].readings["void_ratio"].tolist() == [0.6, 0.5]
    porous = plan.with_column(2, "porosity", "fraction")
    assert porous.datasets[0].readings["void_ratio"].tolist() == pytest.approx([4, 7 / 3])


@pytest.mark.parametrize(
    ("text", "likeliest"),
    [
        ("stress (kPa),e\n10,0.8\n100,0.7\n", "oedometer"),
        ("size (mm),passing (%)\n1,100\n0.5,40\n0.1,5\n", "grading"),
        (BARE, "triaxial_drained"),
        ("axial strain (%),p (kPa),q (kPa),e\n0,100,0,0.7\n2,80,60,0.7\n8,70,90,0.7\n", "triaxial_undrained"),
        ("axial strain (%),p (kPa),q (kPa)\n0,100,0\n2,80,60\n8,90,110\n", "triaxial_undrained"),
    ],
)
def test_the_type_of_test_is_proposed_but_never_assumed(folder, text, likeliest):
    plan = plan_of(folder, text)
    assert plan.questions[0].answers[0].card == {"test_type": likeliest}
    assert "--test-type TYPE" in plan.command
    assert not plan.datasets


def test_a_fault_that_no_answer_mends_is_said_without_questions(folder):
    plan = Workspace(folder).plan_import("missing.csv")
    assert plan.questions == ()
    assert "no such file" in plan.refusal


def test_a_file_that_changed_after_the_plan_is_not_stored(folder):
    plan = plan_of(folder, "stress (kPa),e\n10,0.8\n100,0.7\n", test_type="oedometer")
    (folder / "t.csv").write_text("stress (kPa),e\n10,0.85\n100,0.75\n")
    with pytest.raises(GranfitError, match="changed since it was read"):
        plan.store()


def test_a_warning_points_at_its_rows(folder):
    plan = plan_of(folder, "stress (kPa),e\n10,0.8\n20,\n50,0.75\n100,0.7\n", test_type="oedometer")
    assert [rows for warning in plan.warnings for rows in plan.rows_in(warning)] == [range(3, 4)]
    assert plan.rows_in("rows 3-5, 9 and 12 more") == [range(3, 6), range(9, 10)]


def test_one_column_names_the_tests_and_gives_their_pressure(folder):
    text = "Cell pressure (kPa),axial strain (%),q (kPa),e\n" + "".join(
        f"{cell},0,0,0.7\n,2,{1.5 * cell},0.69\n,8,{3 * cell},0.71\n" for cell in (50, 100)
    )
    columns = {"test_id": 1, "radial_stress": 1}
    plan = plan_of(folder, text, test_type="triaxial_drained", read={"columns": columns})
    assert plan.tests == ("50", "100")
    assert plan.datasets[0].readings["p_kpa"].tolist() == [50, 75, 100, 100, 150, 200]


def test_none_is_obeyed_under_any_name_of_a_quantity(folder):
    text = "Cell pressure (kPa),e\n10,0.8\n100,0.7\n"
    plan = plan_of(folder, text, test_type="isotropic", read={"columns": {"radial_stress": "none"}})
    assert "no column of stress" in plan.questions[0].text


def test_a_card_is_advised_in_its_own_keys(folder):
    (folder / "t.csv").write_text("stress,e\n10,0.8\n100,0.7\n")
    card = (
        'id = "a"\ntest_type = "oedometer"\nsource = "x"\nsoil.material = "a"\nfiles = [{path = "t.csv"}]\n'
    )
    (folder / "a.toml").write_text(card)
    with pytest.raises(IncompleteImport, match=r'read\.units\.stress = "UNIT"'):
        Workspace(folder).import_card("a.toml")
    (folder / "a.toml").write_text(card + 'read.units.stress = "MPa"')
    assert Workspace(folder).import_card("a.toml")[0].dataset.readings["stress_kpa"].tolist() == [1e4, 1e5]


def test_the_command_repeats_every_option(folder, cli):
    (folder / "my $file.csv").write_text("T,load,e\nA,10,0.8\nA,20,0.9\nA,100,0.7\nB,10,0.7\nB,100,0.6\n")
    card = {
        "id": "a",
        "test_type": "oedometer",
        "soil": {"material": "Jo's sand", "d50_mm": 0.3, "gs": 2.65},
        "citation": {"authors": ["Yao, Y.", "Carter, J. P."], "year": 2020},
        "read": {"columns": {"stress": 2, "test_id": "T"}, "units": {"stress": "MPa"}, "sort": True},
        "tests": {"A": {"relative_density": 0.5, "height_mm": 20}},
        "exclude": [{"rows": 3, "reason": "a = slip", "test": "A"}],
    }
    plan = Workspace(folder).plan_import("my $file.csv", **card)
    assert cli(*shlex.split(plan.command)[1:]).status == 0
    assert Workspace(folder).dataset("a").metadata == plan.datasets[0].metadata
    assert plan.with_keys(notes=["no option gives a note"]).command is None


def in_terminal(folder, arguments, typed):
    """The status of a command and all that it printed, with these lines typed."""
    pty = pytest.importorskip("pty", reason="needs a pseudo-terminal")
    ours, its = pty.openpty()
    environment = os.environ | {"PYTHONPATH": str(ROOT), "COLUMNS": "100"}
    process = subprocess.Popen(
        [*GRANFIT, *arguments], stdin=its, stdout=its, stderr=its, cwd=folder, env=environment
    )
    os.close(its)
    os.write(ours, "".join(f"{line}\n" for line in typed).encode() + END_OF_INPUT)
    printed = b""
    try:
        while select.select([ours], [], [], 120)[0] and (chunk := os.read(ours, 4096)):
            printed += chunk
    except OSError:
        # Linux ends a terminal's output so.
        pass
    finally:
        os.close(ours)
    return process.wait(60), printed.decode().replace("\r", "")


def test_a_terminal_asks_in_turn_and_prints_the_command(folder, cli):
    (folder / "t.csv").write_text("stress,strain (%)\n0.1,0\n1,1\n10,5\n")
    typed = ["oedometer", "furlongs", "MPa", "1", "loose", "0.8", "a", "My sand"]
    status, printed = in_terminal(folder, ["import", "t.csv"], typed)
    assert status == 0, printed
    assert "row 2" in printed
    assert "none of the choices" in printed
    command = "granfit import t.csv --id a --soil 'My sand' --test-type oedometer --unit stress=MPa --e0 0.8"
    assert f"  {command}\n" in printed
    stored = Workspace(folder).dataset("a")
    assert stored.readings["stress_kpa"].tolist() == [100, 1000, 10000]
    assert stored.readings["void_ratio"].tolist() == pytest.approx([0.8, 0.782, 0.71])
    assert cli(*shlex.split(command)[1:], "--replace").status == 0


def test_stopping_in_a_terminal_stores_nothing_and_keeps_the_answers(folder):
    (folder / "t.csv").write_text("stress,e\n0.1,0.8\n1,0.7\n")
    status, printed = in_terminal(folder, ["import", "t.csv", "--test-type", "oedometer"], ["MPa", ""])
    assert status == 1
    assert "--id ID --soil NAME --test-type oedometer --unit stress=MPa" in printed
    assert not (folder / "datasets").exists()


def test_answers_given_together_act_in_turn(workspace):
    (workspace.path / "a.csv").write_text("Title\nLoad,A,B\n0.1,0.8,0.7\n1,0.78,0.69\n10,0.7,0.6\n")
    first = workspace.plan_import("a.csv", id="a", soil="A", test_type="oedometer")
    answers = [first.column_answer(1, "stress", "MPa"), first.column_answer(2, "void_ratio")]
    answers.append(first.with_answers(*answers).column_answer(3, "void_ratio"))
    readings = first.with_answers(*answers).datasets[0].readings
    assert readings["stress_kpa"].tolist() == [100, 1000, 10_000]
    assert readings["void_ratio"].tolist() == [0.7, 0.69, 0.6]
    assert first.with_answers(*answers[:2]).datasets[0].readings["void_ratio"].tolist() == [0.8, 0.78, 0.7]


def test_a_table_gives_any_stretch_of_its_rows(workspace):
    (workspace.path / "a.csv").write_text("Title\nStress (kPa),Void ratio\n10,0.8\n20,0.79\n40,0.77\n\n")
    (table,) = workspace.plan_import("a.csv", test_type="oedometer").tables
    assert list(table.row_numbers) == [3, 4, 5]
    assert table.first_rows(1, skip=1).to_dict("index") == {4: {1: "20", 2: "0.79"}}


def test_leaving_out_a_row_of_one_file_spares_that_row_of_the_others(workspace):
    for name, second in (("a", "0.78"), ("b", "O.78")):
        text = f"Stress (kPa),Void ratio\n10,0.8\n100,{second}\n1000,0.75\n10000,0.6\n"
        (workspace.path / f"{name}.csv").write_text(text)
    plan = workspace.plan_import(["a.csv", "b.csv"], id="two", soil="Quartz", test_type="oedometer")
    (dataset,) = plan.answer(plan.questions[0].answers[0], "A typing error").datasets
    assert dataset.readings["test_id"].value_counts().to_dict() == {"a": 4, "b": 3}


def test_each_test_is_asked_for_its_own_e0_but_may_share_its_height(workspace):
    rows = "".join(f"{test},10,0\n{test},100,0.2\n{test},1000,1\n" for test in "AB")
    (workspace.path / "a.csv").write_text(f"Test,Stress (kPa),Settlement (mm)\n{rows}")
    plan = workspace.plan_import("a.csv", id="a", soil="Quartz", test_type="oedometer")
    assert "--e0 A=X" in plan.command and "--e0 B=X" in plan.command
    plan = plan.answer(plan.questions[0].answers[-1], 20)
    for e0 in (0.9, 0.6):
        plan = plan.answer(plan.questions[0].answers[0], e0)
    void_ratios = [0.9, 0.881, 0.805, 0.6, 0.584, 0.52]
    assert plan.datasets[0].readings["void_ratio"].tolist() == pytest.approx(void_ratios)


@pytest.mark.parametrize(
    ("row", "faulty"), [(3, "A,100,O.78"), (3, "Test,Stress (kPa),Void ratio"), (2, ",10,0.8")]
)
def test_leaving_out_a_row_of_a_table_of_several_tests_spares_the_other_files(workspace, row, faulty):
    readings = ("10,0.8", "100,0.78", "1000,0.75", "10000,0.6")
    lines = ["Test,Stress (kPa),Void ratio", *(f"{test},{one}" for test in "AB" for one in readings)]
    (workspace.path / "a.csv").write_text("\n".join(lines))
    lines[row - 1] = faulty
    (workspace.path / "b.csv").write_text("\n".join(lines))
    plan = workspace.plan_import(["a.csv", "b.csv"], id="two", soil="Quartz", test_type="oedometer")
    (dataset,) = plan.answer(plan.questions[0].answers[0], "A typing error").datasets
    assert dataset.readings["test_id"].value_counts().to_dict() == {"a A": 4, "a B": 4, "b A": 3, "b B": 4}


@pytest.mark.parametrize("faulty", ["O.68", "-0.68"])
def test_leaving_out_a_row_spares_the_test_beside_it(workspace, faulty):
    rows = f"10,0.8,10,0.7\n100,0.78,100,{faulty}\n1000,0.75,1000,0.66\n10000,0.6,10000,0.55\n"
    (workspace.path / "a.csv").write_text(f"A,,B,\nStress (kPa),Void ratio,Stress (kPa),Void ratio\n{rows}")
    plan = workspace.plan_import("a.csv", id="two", soil="Quartz", test_type="oedometer")
    (dataset,) = plan.answer(plan.questions[0].answers[0], "A typing error").datasets
    assert dataset.readings["test_id"].value_counts().to_dict() == {"A": 4, "B": 3}
