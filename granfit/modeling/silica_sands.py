"""What the priors of several models share: what is usual for silica sands. It is a judgement."""

from __future__ import annotations

import math

from granfit.modeling.priors import Prior
from granfit.modeling.terms import P_R

# A value, the two ends of its range, and its basis.
Ranged = tuple[float, float, float, str]

_USUAL_PHI_C_DEG = 32.5
_SAND_SIZES_MM = (0.06, 2.0)
_MOST_FINES = 0.15
_LOOSEST_E_MAX = 1.3
_LIMITS_RATIOS = (0.35, 0.85)
_BRINKGREVE = "Brinkgreve et al. (2010)"
# Each round cuts the error in φ at least tenfold.
_BOLTON_ROUNDS = 10
_LIKE_SILICA = {"quartz", "feldspar", "lithic"}


def critical_ratio(phi_c_deg: float) -> float:
    """The stress ratio M = q / p in triaxial compression that belongs to a friction angle.

    Parameters
    ----------
    phi_c_deg : float
        The critical friction angle, in degrees.

    Returns
    -------
    float

    Examples
    --------
    >>> from granfit.modeling import critical_ratio
    >>> round(critical_ratio(30), 3)
    1.2
    """
    sine = math.sin(math.radians(phi_c_deg))
    return 6 * sine / (3 - sine)


def usual_critical_ratio(phi_c_deg: float | None = None) -> Prior:
    """A prior for the critical stress ratio M: that of the stated φc ± 1.5°, or else of 32.5 ± 2.5°.

    Parameters
    ----------
    phi_c_deg : float, optional
        The soil's critical friction angle, in degrees.

    Returns
    -------
    Prior
    """
    if phi_c_deg is None:
        return Prior(critical_ratio(_USUAL_PHI_C_DEG), sd=0.11)
    return Prior(critical_ratio(phi_c_deg), sd=0.066, basis="the stated φc")


def usual_critical_void_ratio(e_min: float, e_max: float) -> Prior:
    """A prior for the critical void ratio at 100 kPa.

    Bolton's (1986) dilatancy index, D_r (10 − ln p) − 1, is zero there at a relative density of 0.185.

    Parameters
    ----------
    e_min, e_max : float
        The soil's limiting void ratios.

    Returns
    -------
    Prior
    """
    span = e_max - e_min
    return Prior(e_max - 0.185 * span, sd=0.12 * span, basis="e_min and e_max, by Bolton's index")


def unlike_silica_sand(
    mineralogy: str | None = None,
    d50_mm: float | None = None,
    fines_content: float | None = None,
    e_min: float | None = None,
    e_max: float | None = None,
) -> str | None:
    """Why priors for silica sands do not describe a soil. Give it to a model as `outside_priors=`.

    Parameters
    ----------
    mineralogy : str, optional
        The soil's minerals, such as `quartz-feldspar`.
    d50_mm : float, optional
        Its median grain size, in mm.
    fines_content : float, optional
        Its share of fines, from 0 to 1.
    e_min, e_max : float, optional
        Its limiting void ratios.

    Returns
    -------
    str or None
        The reason, or None if nothing that is stated speaks against them.
    """
    about = "The priors describe silica sands, and this soil"
    if mineralogy and not _LIKE_SILICA.issuperset(mineralogy.split("-")):
        return f"{about}'s mineralogy is {mineralogy}."
    if d50_mm and not _SAND_SIZES_MM[0] <= d50_mm <= _SAND_SIZES_MM[1]:
        return f"{about} is {'finer' if d50_mm < _SAND_SIZES_MM[0] else 'coarser'} than sand."
    if fines_content and fines_content > _MOST_FINES:
        return f"{about} has more than {100 * _MOST_FINES:g} % of fines."
    if e_max and e_max > _LOOSEST_E_MAX:
        return f"{about}'s e_max is above {_LOOSEST_E_MAX}."
    if e_min and e_max and not _LIMITS_RATIOS[0] <= e_min / e_max <= _LIMITS_RATIOS[1]:
        return "{}'s e_min / e_max is outside {} to {}.".format(about, *_LIMITS_RATIOS)
    return None


def usual_sand_at(relative_density: float, phi_c_deg: float | None = None) -> dict[str, Ranged]:
    """A silica sand's strength and stiffness from its density. Give it to a model as `from_density=`.

    The formulas are those of Brinkgreve, Engin & Engin (2010). Where φc is known, the angles are Bolton's
    (1986) for triaxial compression at a cell pressure of 100 kPa. Neither was checked against its paper.

    Parameters
    ----------
    relative_density : float
        A fraction, above 0 and up to 1.
    phi_c_deg : float, optional
        The critical friction angle, in degrees.

    Returns
    -------
    dict
        For `E50`, `Eoed` and `Eur` (in kPa, at 100 kPa), `m`, `Rf`, and `phi` and `psi` (in degrees): the
        value, the two ends of its range, and its basis. A range is a judgement. It leans to one side where
        the formula missed measured sands on that side.

    Examples
    --------
    >>> from granfit.modeling import usual_sand_at
    >>> usual_sand_at(0.8)["phi"][:3]
    (38.0, 36.0, 44.0)
    """
    modulus, m, Rf = 60000 * relative_density, 0.7 - relative_density / 3.2, 1 - relative_density / 8
    angles = (
        _angles_of_brinkgreve(relative_density)
        if phi_c_deg is None
        else _angles_of_bolton(relative_density, phi_c_deg)
    )
    return angles | {
        "E50": (modulus, modulus / 4, 1.5 * modulus, f"{_BRINKGREVE}: 60000 Dr, often too stiff"),
        "Eoed": (modulus, modulus / 2, 2 * modulus, f"{_BRINKGREVE}: 60000 Dr"),
        "Eur": (3 * modulus, 1.5 * modulus, 6 * modulus, f"{_BRINKGREVE}: 180000 Dr"),
        "m": (m, m - 0.15, m + 0.45, f"{_BRINKGREVE}: 0.7 − Dr/3.2"),
        "Rf": (Rf, Rf - 0.15, Rf + 0.1, f"{_BRINKGREVE}: 1 − Dr/8"),
    }


def _angles_of_brinkgreve(relative_density: float) -> dict[str, Ranged]:
    phi = 28 + 12.5 * relative_density
    psi, raised = max(phi - 30, 0), f", raised from {phi - 30:.1f} to 0" if phi < 30 else ""
    return {
        "phi": (phi, phi - 2, phi + 6, f"{_BRINKGREVE}: 28 + 12.5 Dr, often too low"),
        "psi": (psi, max(psi - 2, 0), psi + 10, f"{_BRINKGREVE}: φ − 30{raised}"),
    }


def _angles_of_bolton(relative_density: float, phi_c_deg: float) -> dict[str, Ranged]:
    """The index needs p at the peak, which depends on φ in its turn."""
    phi = phi_c_deg
    for _ in range(_BOLTON_ROUNDS):
        p_at_peak = P_R / (1 - critical_ratio(phi) / 3)
        index = min(max(relative_density * (10 - math.log(p_at_peak)) - 1, 0), 4)
        phi = phi_c_deg + 3 * index
    # 0.3 IR is the steepest −dεv/dεa. It is this that gives ψ, and not the 3 IR by which φ exceeds φc.
    psi = math.degrees(math.asin(0.3 * index / (2 + 0.3 * index)))
    return {
        "phi": (phi, phi - 3, phi + 3, f"Bolton (1986): φc + 3 IR, with IR = {index:.2f} at σ3 = 100 kPa"),
        "psi": (psi, max(psi - 6, 0), psi + 3, "Bolton (1986): a rate of dilation of 0.3 IR"),
    }
