"""The papers' figures, computed from the models. They show no measurements."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from granfit import Workspace, get_model

SACRAMENTO = {"N": 3.25, "lam": 0.5, "e0_ref": 0.872}
GRAINS = {"eta": 3.6, "d_coarse": 0.45, "d_fine": 0.032}
CAMBRIA = "tong-cambria-sand"


def panels(title: str, count: int = 1) -> tuple[Figure, Any]:
    figure = Figure(figsize=(5.6 * count, 4.2), layout="constrained")
    figure.suptitle(f"{title}, computed from the model", fontsize=10)
    return figure, figure.subplots(1, count)


def zeng(title: str, curves: dict[str, dict[str, float]]) -> Figure:
    figure, ax = panels(title)
    stress = np.geomspace(100, 1e5, 200)
    for label, values in curves.items():
        ax.semilogx(stress / 1000, get_model("ecc").eval(stress=stress, **SACRAMENTO, **values), label=label)
    ax.set(xlabel="Effective stress (MPa)", ylabel="Void ratio")
    ax.legend()
    return figure


def chang_packing() -> Figure:
    figure, ax = panels("Chang et al., Fig. 2")
    fines = np.linspace(0, 1, 201)
    volume = 1 + get_model("chang_packing").eval(fines_content=fines, e_coarse=0.873, e_fine=1.36, **GRAINS)
    ax.plot(100 * fines, volume, label="η = 3.6")
    ax.plot([0, 100], [1.873, 2.36], "--", label="Upper bound")
    ax.plot(100 * fines, np.maximum(1.873 * (1 - fines), 1 + 1.36 * fines), ":", label="Lower bound")
    ax.set(xlabel="Fines content (%)", ylabel="Specific volume")
    ax.legend()
    return figure


def chang_potential() -> Figure:
    figure, ax = panels("Chang et al., Fig. 3")
    length = np.linspace(0.032, 0.45, 200)
    sand, silt = 0.8 * 0.873 * (1 - length / 0.45) ** 3.6, 0.2 * 2.36 * (1 - 0.032 / length) ** 3.6
    for values, line, label in (
        (sand + silt, "-", "G"),
        (sand, "--", "μ1 y1, sand"),
        (silt, ":", "μ2 y2, silt"),
    ):
        ax.plot(length, values, line, label=label)
    ax.set(xlabel="Characteristic length λ (mm)", ylabel="Granular potential at 20 % fines")
    ax.legend()
    return figure


def chang_compression(workspace: Workspace) -> Figure:
    figure, ax = panels("Chang et al., Fig. 5")
    stress, fines = np.linspace(10, 200, 40).tolist(), [0.05, 0.15, 0.2, 0.5, 0.7, 0.94]
    curves = workspace.predict("chang_mixture", stress, soil="chang-hokksund-mixtures", fines=fines)
    for share, curve in curves.groupby("fines_content"):
        ax.plot(curve["stress_kpa"], 1 + curve["void_ratio"], label=f"{100 * share:g} %")
    ax.set(xlabel="Mean stress (kPa)", ylabel="Specific volume")
    ax.legend(title="Fines", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def tong_lines(title: str, starts: dict[str, float]) -> Figure:
    figure, ax = panels(title)
    stress, N, lam = np.geomspace(10, 1e6, 200), 96800 / 1000**1.12, 1.12
    for label, e0 in starts.items():
        ax.semilogx(stress / 1000, get_model("sheng").eval(stress=stress, e0=e0, N=N, lam=lam), label=label)
    ax.semilogx(stress / 1000, N * (stress / 1000) ** -lam, "k:", label="Limiting curve")
    ax.set(xlabel="Mean stress (MPa)", ylabel="Void ratio", ylim=(0, 0.65))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    return figure


def tong_drained(workspace: Workspace) -> Figure:
    figure, (left, right) = panels("Tong & Sheng, Fig. 4 (dashed: parallel shift)", 2)
    for number, p0 in enumerate((15_000, 17_200, 26_000, 40_000, 52_000)):
        for model, line in (("tong_sheng", "-"), ("tong_sheng_parallel", "--")):
            test = workspace.simulate(model, soil=CAMBRIA, p0=p0, e0=0.52, to=0.5)
            strain, label = 100 * test["axial_strain"], f"{p0 / 1000:g} MPa" if line == "-" else None
            left.plot(strain, test["q_kpa"] / 1000, line, color=f"C{number}", label=label)
            right.plot(strain, 100 * test["volumetric_strain"], line, color=f"C{number}")
    left.set(xlabel="Axial strain (%)", ylabel="Deviator stress (MPa)")
    right.set(xlabel="Axial strain (%)", ylabel="Volumetric strain (%)")
    right.invert_yaxis()
    figure.legend(loc="outside right center")
    return figure


def draw_all(workspace: Workspace, folder: Path) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    with style.context("tableau-colorblind10"):
        densities = {f"Δe0 = {gap:g}": {"e0": 0.872 - gap, "eta": 1} for gap in (-0.2, -0.1, 0, 0.1, 0.2)}
        exponents = {f"η = {eta}": {"e0": 0.672, "eta": eta} for eta in (0.3, 0.5, 0.7, 0.9)}
        broken = {f"$B_λ$ = {index:g}": 0.58 * np.exp(-1.3 * index) for index in (0, 0.25, 0.5, 1)}
        figures = {
            "zeng-8": zeng("Zeng et al., Fig. 8", densities),
            "zeng-9": zeng("Zeng et al., Fig. 9", exponents),
            "chang-2": chang_packing(),
            "chang-3": chang_potential(),
            "chang-5": chang_compression(workspace),
            "tong-1": tong_lines("Tong & Sheng, Fig. 1, as reference lines", broken),
            # The paper prints no Γ or p_csl, so its critical state line cannot be drawn beside these.
            "tong-2": tong_lines("Tong & Sheng, Fig. 2", {"Isotropic line": 0.52, "Reference line": 0.58}),
            "tong-4": tong_drained(workspace),
        }
        for name, figure in figures.items():
            figure.savefig(folder / f"{name}.png", dpi=150)
            yield folder / f"{name}.png"
