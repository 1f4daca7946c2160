"""The plot command, and the functions that draw on given axes."""

import re

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import readme_figure
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from reported_workspace import fill
from support import STRESS, make_dataset, sheng_line, sheng_series

from granfit import GranfitError, fit, plots
from granfit.report.figures.style import log_axis_with_zero, plain_log_labels


@pytest.fixture(scope="session")
def plotted(built_once):
    return built_once("plotted", fill)


@pytest.mark.parametrize(
    "arguments",
    [
        ["mine", "--output=f.pdf"],
        ["mine", "--model=ecc", "--model=bauer", "--output=f.svg"],
        ["mine", "--test=_0.9 $"],
        *(
            ["mine", f"--kind={kind}"]
            for kind in ("log-log", "modulus", "bulk-stiffness", "normalized", "xi")
        ),
        ["sieved"],
        ["chang-hokksund-mixtures", "--kind=mixture"],
        ["tong-cambria-sand-drained"],
        ["tong-cambria-sand-drained", "--kind=stress-paths"],
        ["tong-cambria-sand-critical-state"],
        ["sheng.lam", "mineralogy"],
        ["sheng.lam", "angularity"],
    ],
)
def test_plot_command(cli, plotted, folder, arguments):
    result = cli("--workspace", plotted.path, "plot", *arguments)
    assert result.status == 0, result.err
    assert (folder / result.out.strip()).read_bytes().startswith((b"\x89PNG", b"%PDF", b"<?xml"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mine", "--kind=triaxial"], "Unknown kind"),
        (["mine", "--model=hardin"], "granfit run"),
        (["mine", "--output=f.jpg"], ".png, .svg or .pdf"),
        (["sieved", "--kind=breakage"], "two gradings"),
        (["ecc.eta", "gs"], "No soil"),
    ],
)
def test_plot_refuses(cli, plotted, folder, arguments, message):
    assert message in cli("--workspace", plotted.path, "plot", *arguments).err
    assert not list(folder.iterdir())


def test_a_function_draws_the_readings_and_the_law_on_the_axes_given():
    dataset, ax, before = sheng_series([0.8]), Figure().subplots(), dict(mpl.rcParams)
    assert plots.compression(dataset, fit("sheng", dataset), ax=ax) is ax
    points, curve = (line.get_xydata().T for line in ax.lines)
    np.testing.assert_array_equal(points[0], STRESS)
    np.testing.assert_allclose(curve[1], sheng_line(curve[0], 0.8), rtol=1e-6)
    assert ax.get_xlim()[0] < 0 and "kPa" in ax.get_xlabel()
    assert dict(mpl.rcParams) == before
    with pytest.raises(GranfitError, match="holds oedometer"):
        plots.grading(dataset)


def test_the_modulus_of_a_straight_line_is_constant():
    ax = plots.modulus(make_dataset({"T": (STRESS, 1 - 2e-6 * STRESS)}))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 1000)


def test_breakage_figure():
    ax = plots.breakage(pd.DataFrame({"hardin_br": [0.1, 0.2], "xi": [0.3, np.nan]}))
    assert ax.lines[0].get_xydata().tolist() == [[0.1, 0.3]]


def test_the_readme_figure_is_drawn(tmp_path):
    readme_figure.draw(tmp_path / "f.png")
    assert (tmp_path / "f.png").stat().st_size > 50_000


@pytest.mark.parametrize(
    ("stresses", "expected"),
    [
        ([12.5, 800], [20, 50, 100, 200, 500]),
        ([10, 800], [10, 100]),
        ([100, 1000], [100, 200, 500, 1000]),
        ([220, 480], [300, 400]),
        ([110, 190], list(range(110, 200, 10))),
        ([220, 680], [300, 500, 700]),
        ([0, 150, 500], [0, 100, 200, 500]),
    ],
)
def test_a_logarithmic_axis_has_enough_labels_to_give_its_scale(stresses, expected):
    ax = Figure().subplots()
    ax.plot(stresses, stresses)
    log_axis_with_zero(ax, np.array(stresses))
    low, high = ax.get_xlim()
    in_view = [label for label in ax.get_xticklabels(which="both") if low <= label.get_position()[0] <= high]
    assert sorted(float(label.get_text()) for label in in_view if label.get_text()) == expected


@settings(max_examples=25, derandomize=True)
@given(st.floats(-12, 12), st.floats(-4, 1), st.booleans())
def test_any_logarithmic_axis_has_two_labels_and_each_says_where_it_stands(start, log_of_decades, reverse):
    low, high = 10**start, 10 ** (start + 10**log_of_decades)
    ax = Figure().add_subplot(xscale="log", xlim=(high, low) if reverse else (low, high))
    plain_log_labels(ax.xaxis)
    labels = {label.get_position()[0]: label.get_text() for label in ax.get_xticklabels(which="both")}
    shown = {place: words for place, words in labels.items() if words and low <= place <= high}
    assert len(shown) > 1
    for place, words in shown.items():
        written = re.sub("(^|×)10(?=[⁻⁰¹²³⁴-⁹])", lambda found: "e" if found[1] else "1e", words)
        assert float(written.translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))) == pytest.approx(
            place, rel=1e-9, abs=0
        )
