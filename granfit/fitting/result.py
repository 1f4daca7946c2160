"""What a fit gives back. Plain data, so that it can travel between processes."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from granfit._util.typing import Column
from granfit.modeling.law import Law

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

# A value that the tests supply less of than this share is not theirs.
LEAST_FROM_TESTS = 0.8
# In a doubt, these words come before the property that a value differs from.
THE_SOIL_STATES = "the soil states"

FLAGS = {
    "k0_assumed": "Neither K0 nor φc is known, so K0 = 0.5 was assumed for the mean stress.",
    "on_bound": "A parameter ended on a bound: the data ask for a value that the model does not allow.",
    "against_edge": "With slightly other parameters the model could not follow one of the tests at all. "
    "Look for a test that is far looser or denser than the rest, and do not go beyond these states.",
    "outside_priors": "The priors were not made for a soil like this. Give better ones in a study, or none.",
    "priors_contradicted": "The tests contradict a prior. Check the soil's stated properties and the void "
    "ratios of its tests; if they are right, the model or the prior does not suit this soil.",
    "below_crushing": "The tests stop short of crushing, so the parameters that describe it mean nothing.",
    "systematic_residuals": "The curve misses widely and in long runs: the law's shape is not the soil's.",
    "holdout_failed": "The model could not predict one of the tests that were left out.",
    "holdout_undetermined": "There is no hold-out error: without one test, the rest cannot fix the model.",
    "short_of_critical_state": "Tests that ended short of the critical state, or liquefied, are left out.",
    "held_undetermined": "A parameter is held at a value that another fit did not determine.",
    "outdated": "The model's file, or a soil property that its priors or its density rest on, has changed "
    "since this fit. Run again to renew it.",
    "own_reconstruction": "These curves were computed from this model, so the fit is no evidence for it.",
}


@dataclass(frozen=True)
class Estimate:
    """One parameter, input or derived value of a fit. `float(estimate)` is its value.

    Attributes
    ----------
    name : str
        Its name in the model.
    test_id : str or None
        The test to which it belongs, or None if the tests share it.
    role : str
        How it got its value, such as "fitted", "fixed", "input" or "derived".
    value : float
        The best value, in `unit`.
    unit : str
        Its unit, which is empty for a pure number. Stresses are in kPa.
    stderr : float or None
        Its standard error, in `unit`.
    ci_low, ci_high : float or None
        The ends of its 95 % interval, in `unit`.
    determined : bool
        Whether the tests fix it well enough to use it.
    doubt : str or None
        Why it is not determined.
    interval_method : str or None
        How the interval was found.
    from_tests : float or None
        The share, 0 to 1, of what is known of it that the tests supply. It is 1 in a fit with no priors.
    prior_value, prior_low, prior_high : float or None
        What the priors alone say of it, and their 95 % range, in `unit`.
    """

    name: str
    test_id: str | None
    role: str
    value: float
    unit: str
    stderr: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    determined: bool = False
    doubt: str | None = None
    interval_method: str | None = None
    from_tests: float | None = None
    prior_value: float | None = None
    prior_low: float | None = None
    prior_high: float | None = None

    def __float__(self) -> float:
        return self.value


class Density(NamedTuple):
    """The relative density is a fraction, and None if the soil does not state both e_min and e_max."""

    void_ratio: float
    relative_density: float | None

    def __str__(self) -> str:
        if self.relative_density is None:
            return f"void ratio {self.void_ratio:.3f}"
        return f"relative density {self.relative_density:.2f} (void ratio {self.void_ratio:.3f})"


class CurveError(NamedTuple):
    """How a soil's calibration meets one quantity of one test."""

    dataset_id: str
    test_id: str
    quantity: str
    rmse: float
    holdout_rmse: float
    scale: float
    # How much the quantity counts in this test type, and the test among those of its type.
    kind_weight: float
    test_weight: float


@dataclass(frozen=True, eq=False)
class Details:
    """What granfit itself needs of a fit, to store, draw and predict from it. It is not public."""

    points: Mapping[str, Column] = field(default_factory=dict)
    curve_errors: Sequence[CurveError] = ()
    # Equal for fits that may be ranked against each other.
    comparison: str | None = None
    prediction: Mapping[str, Any] = field(default_factory=dict)
    # The soil's properties that the priors asked for, with None for those that it did not state.
    priors_from: Mapping[str, Any] = field(default_factory=dict)
    # A law cannot travel between processes, so it is attached again where the fit is used.
    law: Law | None = None
    # The soil's properties, by name.
    soil: Mapping[str, Any] = field(default_factory=dict)


def by_name(estimates: Iterable[Estimate], several_tests: bool) -> dict[str, Estimate]:
    return {
        f"{one.name}[{one.test_id}]" if one.test_id and several_tests else one.name: one for one in estimates
    }


@dataclass(repr=False, eq=False)
class Fit:
    """One model, fitted to one test, one dataset or a whole soil.

    It comes from `granfit.fit` or `Workspace.stored_fit`. Print it to see its parameters and cautions.

    Attributes
    ----------
    model : str
        The model's name, or its label in a study.
    dataset_id : str or None
        The dataset, or None for a whole soil.
    scope : str
        "test", "series" for the tests of a dataset together, or "soil".
    test_id : str or None
        The test, in the scope "test".
    status : str
        "ok", "skipped" or "failed".
    reason : str or None
        Why it was skipped or failed.
    flags : tuple of str
        Cautions, such as "on_bound".
    n_points, n_parameters : int
        How many points were fitted, and with how many free parameters.
    rmse : float
        The root mean square error, in the unit of the fitted quantity, such as void ratio. For triaxial
        and constitutive models it is a share of each curve's size.
    r2 : float
        The share of the readings' variance that the model explains.
    aicc, bic : float
        Information criteria. Lower is better, among fits of the same points.
    holdout_rmse : float or None
        As `rmse`, for each test predicted by a fit that left it out.
    interval_method : str
        How the parameters' intervals were found.
    parameters : dict of Estimate
        By name. In a series, a test's own value is named like `e0[OE1]`.
    correlations : dict
        The correlation, from -1 to 1, of each pair of fitted parameters.
    errors : dict
        For each fitted quantity, its RMS error in its own unit, and its relative error.
    notes : str or None
        What was held, assumed or left out.
    soil_id : str
        The soil.
    dataset_ids : tuple of str
        All the datasets that were fitted.
    relative_density, void_ratio : float or None
        For a model of one density, such as Hardening Soil: the density that this fit is for. The relative
        density is a fraction, and needs the soil's e_min and e_max.
    min_cell_pressure_kpa, max_cell_pressure_kpa : float or None
        For such a model, the range of the drained triaxial tests.

    Examples
    --------
    >>> import granfit
    >>> result = granfit.fit("ecc", granfit.Workspace().dataset("zeng-sacramento-river-sand"))
    >>> round(result.parameters["eta"].value, 2)
    0.7
    """

    model: str
    dataset_id: str | None
    scope: str
    test_id: str | None = None
    status: str = "ok"
    reason: str | None = None
    flags: tuple[str, ...] = ()
    n_points: int | None = None
    n_parameters: int | None = None
    rmse: float | None = None
    r2: float | None = None
    aicc: float | None = None
    bic: float | None = None
    holdout_rmse: float | None = None
    interval_method: str | None = None
    parameters: dict[str, Estimate] = field(default_factory=dict)
    correlations: dict[tuple[str, str], float] = field(default_factory=dict)
    errors: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: str | None = None
    soil_id: str | None = None
    dataset_ids: tuple[str, ...] = ()
    _details: Details = field(default_factory=Details)
    relative_density: float | None = None
    void_ratio: float | None = None
    min_cell_pressure_kpa: float | None = None
    max_cell_pressure_kpa: float | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_details": replace(self._details, law=None)}

    @property
    def values(self) -> dict[str, float]:
        """The value of each of the `parameters`, in its own unit."""
        return {name: estimate.value for name, estimate in self.parameters.items()}

    @property
    def points(self) -> pd.DataFrame:
        """The points that were fitted, with what the model gives at each, and what it gave unseen."""
        import pandas as pd

        return pd.DataFrame(self._details.points)

    @property
    def test_errors(self) -> pd.DataFrame:
        """The error of each quantity in each test, in its own unit: as fitted, and when left out."""
        points = self.points
        squares = points[["predicted", "holdout"]].sub(points["observed"], axis=0) ** 2
        curves = [points[name] for name in ("dataset_id", "test_id", "quantity") if name in points]
        errors = squares.groupby(curves, sort=False).mean() ** 0.5
        return errors.set_axis(["rmse", "holdout_rmse"], axis=1).reset_index()

    def table(self) -> pd.DataFrame:
        """The parameters, one to a row.

        Returns
        -------
        pandas.DataFrame
            A column for each attribute of an `Estimate`.
        """
        import pandas as pd

        return pd.DataFrame(map(vars, self.parameters.values()), columns=[f.name for f in fields(Estimate)])

    def predict(
        self,
        at: ArrayLike,
        *,
        e0: float | None = None,
        relative_density: float | None = None,
        void_ratio: float | None = None,
        at_stress: float | None = None,
        fines: ArrayLike | None = None,
        p0: float | None = None,
        path: str | None = None,
        k0: float | None = None,
        points: int | None = None,
        values: Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """What the fitted model gives at other stresses or states. It warns where it extrapolates.

        Parameters
        ----------
        at : float or list of float
            Values of the law's first argument: stress, p or work in kPa, size in mm, fines content as a
            fraction, B_λ, or dilatancy. A stress is of the kind that the fitted test applied. For a triaxial
            or constitutive model, the axial strains to visit in turn, as fractions, or on the oedometer and
            isotropic paths the axial stresses in kPa. Strains here are natural, unlike a dataset's: a
            laboratory's strain is 1 − exp(−ε).
        e0 : float, optional
            The void ratio at zero stress. A fit of one compression test takes its own if no state is given.
        relative_density : float, optional
            For a compression law, in place of `e0`, as a fraction.
        void_ratio : float, optional
            In place of `e0`: the void ratio at `at_stress`, or at the start of an element test.
        at_stress : float, optional
            For a compression law, the stress in kPa at which `void_ratio` is known.
        fines : float or list of float, optional
            For a mixture law, the fines contents as fractions.
        p0 : float, optional
            The mean effective stress in kPa at the start of an element test, which needs it.
        path : str, optional
            The element test: "drained" (the default), "undrained", "oedometer" or "isotropic".
        k0 : float, optional
            Radial over axial stress at the start of an element test; 1 by default.
        points : int, optional
            How many rows an element test has; 201 by default.
        values : dict, optional
            Inputs that differ between the tests, such as `stress_rev` in kPa and `e_rev` for an unloading
            law. A parameter given here replaces the fitted one, and there is then no interval.

        Returns
        -------
        pandas.DataFrame
            For compression, mixture and packing laws, the table of `Workspace.predict`, whose 95 % interval
            includes the scatter of the tests. For triaxial and constitutive models, that of
            `Workspace.simulate`. For the others, the abscissa and the fitted quantity, such as `p_kpa` and
            `void_ratio`, with the 95 % interval of the curve itself in the columns `…_low` and `…_high`.

        Examples
        --------
        >>> import granfit
        >>> result = granfit.fit("ecc", granfit.Workspace().dataset("zeng-sacramento-river-sand"))
        >>> result.predict(10_000, e0=0.611)["void_ratio"].round(2).tolist()
        [0.52]
        """
        from granfit.analysis.fit_prediction import predict_fit

        options = {"e0": e0, "relative_density": relative_density, "void_ratio": void_ratio}
        others = {"at_stress": at_stress, "fines": fines, "p0": p0, "path": path, "k0": k0, "points": points}
        return predict_fit(self, at, {**options, **others}, values or {})

    def _shown(self) -> pd.DataFrame:
        table = self.table().fillna({"test_id": "", "doubt": ""})
        of_priors = ["from_tests", "prior_value"] if table["prior_value"].notna().any() else []
        return table[["name", "test_id", "role", "value", "unit", "ci_low", "ci_high", *of_priors, "doubt"]]

    def __repr__(self) -> str:
        rows = self._shown().to_string(index=False, na_rep="", float_format="{:.4g}".format)
        return headline(self) + (f"\n{rows}" if self.parameters else "")

    def _repr_html_(self) -> str:
        rows = self._shown().to_html(index=False, na_rep="", float_format="{:.4g}".format)
        return f"<p>{html.escape(headline(self)).replace(chr(10), '<br>')}</p>{rows}"


def build_fit(details: Details, **public: Any) -> Fit:
    return Fit(**public, _details=details)


def details_of(fit: Fit) -> Details:
    return fit._details


def points_of(fit: Fit) -> Mapping[str, Column]:
    """The columns of `Fit.points`, without the cost of a DataFrame."""
    return fit._details.points


def with_points(fit: Fit, points: Mapping[str, Column], **changes: Any) -> Fit:
    return replace(fit, **changes, _details=replace(fit._details, points=points))


def with_law(fit: Fit, law: Law | None) -> Fit:
    return replace(fit, _details=replace(fit._details, law=law))


def at_its_density(fit: Fit) -> str:
    """Words to follow the soil's name. There are none for a model that covers all densities."""
    if fit.void_ratio is None:
        return ""
    pressures = dict.fromkeys(f"{end:.0f}" for end in (fit.min_cell_pressure_kpa, fit.max_cell_pressure_kpa))
    density = Density(fit.void_ratio, fit.relative_density)
    return f" at {density} and a cell pressure of {' to '.join(pressures)} kPa"


def headline(fit: Fit) -> str:
    """What was fitted to what, how well, and with which cautions."""
    subject = f"{fit.model} on {fit.dataset_id or fit.soil_id}"
    subject += f", test {fit.test_id}" if fit.test_id else ""
    subject += at_its_density(fit)
    if fit.status != "ok":
        return f"{subject}: {fit.status}. {fit.reason}"
    holdout = "" if fit.holdout_rmse is None else f", hold-out RMSE {fit.holdout_rmse:.3g}"
    cautions = [FLAGS[flag] for flag in fit.flags] + ([fit.notes] if fit.notes else [])
    return "\n".join([f"{subject}: RMSE {fit.rmse:.3g} on {fit.n_points} points{holdout}", *cautions])
