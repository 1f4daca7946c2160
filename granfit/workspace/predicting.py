"""Using a model's parameters: predictions, element tests, and input for other programs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from granfit._util.errors import GranfitError, warn
from granfit.workspace.base import Numbers, _Base, in_one_opening, several

if TYPE_CHECKING:
    import pandas as pd

    from granfit.analysis.parameter_source import Source


def _to_estimate(
    wanted: bool, e_min: float | None, e_max: float | None, phi_c: float | None
) -> dict[str, float | None] | None:
    if wanted:
        return {"e_min": e_min, "e_max": e_max, "phi_c_deg": phi_c}
    if (e_min, e_max, phi_c) != (None, None, None):
        raise GranfitError(
            "--e-min, --e-max and --phi-c are for an estimate. Give --estimate too, or leave them out."
        )
    return None


class _Predicting(_Base):
    def _source(
        self,
        model: str,
        *,
        soil: str | None,
        study: str | None,
        dataset: str | None = None,
        test: str | None = None,
        estimate_from: Mapping[str, float | None] | None = None,
        relative_density: float | None = None,
        void_ratio: float | None = None,
    ) -> Source:
        from granfit.analysis.finding import WITH_LIMITS, WITH_VALUES, find_soil
        from granfit.analysis.parameter_source import Source
        from granfit.modeling.discovery import discover

        if soil:
            able = (WITH_VALUES, model) if estimate_from is None else (WITH_LIMITS,)
            soil = find_soil(self._database, soil, *able)
        return Source(
            self._database,
            discover(self.path),
            soil,
            dataset,
            test,
            study,
            estimate_from,
            relative_density,
            void_ratio,
        )

    def predict(
        self,
        model: str,
        stress: Numbers = (),
        *,
        soil: str | None = None,
        dataset: str | None = None,
        test: str | None = None,
        study: str | None = None,
        e0: float | None = None,
        relative_density: float | None = None,
        void_ratio: float | None = None,
        at_stress: float | None = None,
        unload_to: Numbers = (),
        fines: Numbers = (),
        values: Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """Predict void ratio, strain and stiffness in compression, from published, fitted or given values.

        A compression model needs one initial state: `e0`, `relative_density`, or `void_ratio` with
        `at_stress`. A single test's parameters bring their own e0. A mixture model needs `fines` instead.

        Parameters
        ----------
        model : str
            The name or label of a compression, mixture or packing model.
        stress : float or list of float
            Effective stresses in kPa, of the kind that the parameters are for: vertical if they come from
            oedometer tests, and mean if from isotropic ones. A law that is written in mean stress takes mean
            stresses with published or given values. A packing model needs none.
        soil : str, optional
            A soil's id or name, to use its published parameters, or else its stored fit.
        dataset : str, optional
            A dataset's id, to use its stored fit. Give this or `soil`, not both.
        test : str, optional
            A test's name, where each test has its own parameters.
        study : str, optional
            The study whose fit is used. By default "default", or the only study that has fits of the model.
        e0 : float, optional
            The void ratio at zero stress.
        relative_density : float, optional
            The relative density at zero stress, as a fraction. The soil needs e_min and e_max.
        void_ratio : float, optional
            A void ratio on first loading, at the stress `at_stress`.
        at_stress : float, optional
            That stress, in kPa.
        unload_to : float or list of float, optional
            Stresses in kPa on unloading from the largest `stress`, for a model that describes unloading.
        fines : float or list of float, optional
            Fines contents, as fractions, for a mixture or packing model.
        values : dict, optional
            Parameters by name, in the model's units, with stresses in kPa. They replace the published or
            fitted ones, whose interval is then lost. With no `soil` or `dataset`, give them all.

        Returns
        -------
        pandas.DataFrame
            A row for each stress: `stress_kpa`, `branch`, `void_ratio`, `void_ratio_low` and
            `void_ratio_high` (the 95 % interval, NaN if none is known), `strain` (a fraction), `modulus_kpa`
            (the tangent dσ / dε) and `bulk_stiffness_kpa` (−dσ / d ln(1 + e)). Strain and modulus are on the
            size at zero stress. A mixture model adds `fines_content`, and a packing model gives only that
            and the void ratios. ``attrs["origin"]`` says where the parameters came from.

        Warns
        -----
        GranfitWarning
            Outside the calibrated stresses and densities, and wherever the model is stiffer than any sand.

        Examples
        --------
        >>> import granfit
        >>> curve = granfit.Workspace(".").predict("ecc", [100, 10_000], soil="zeng-ottawa-sand", e0=0.7)
        >>> curve[["stress_kpa", "void_ratio", "strain"]].round(3)
           stress_kpa  void_ratio  strain
        0       100.0       0.699   0.000
        1     10000.0       0.657   0.025
        """
        from granfit.analysis.initial_state import InitialState
        from granfit.analysis.prediction import predict

        source = self._source(model, soil=soil, dataset=dataset, test=test, study=study)
        state = InitialState(e0, relative_density, void_ratio, at_stress)
        return predict(
            source, model, several(stress), state, several(unload_to), several(fines), values or {}
        )

    def estimate(
        self,
        model: str,
        *,
        soil: str | None = None,
        e_min: float | None = None,
        e_max: float | None = None,
        phi_c: float | None = None,
        relative_density: float | None = None,
    ) -> pd.DataFrame:
        """Estimate a model's parameters for a sand that has no tests, from its index properties.

        The values are the centres of the model's priors. Hardening Soil and Mohr–Coulomb have formulas in
        the relative density instead. Either kind is for a first look, and not for design.

        Parameters
        ----------
        model : str
            The name of a model that declares priors, as every bundled constitutive model does.
        soil : str, optional
            A soil's id or name, to use the properties that it states. Its tests play no part.
        e_min, e_max : float, optional
            The limiting void ratios. They replace what `soil` states.
        phi_c : float, optional
            The critical friction angle, in degrees. Without one, priors assume 32.5 ± 2.5°, and formulas
            in density give Brinkgreve's angles in place of Bolton's.
        relative_density : float, optional
            A fraction, which formulas in density need. With e_min and e_max it adds the void ratio.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: `name`, `value`, `low` and `high` (the likely range, NaN for a held
            or tied parameter), `unit` and `basis`.

        Raises
        ------
        GranfitError
            If a property that the model needs is not known, or the soil is not one that the priors describe.

        Examples
        --------
        >>> import granfit
        >>> guess = granfit.Workspace(".").estimate("hypoplastic", e_min=0.6, e_max=1.0)
        >>> guess.set_index("name").loc["e_c0", ["value", "low", "high"]].astype(float).round(2).tolist()
        [1.0, 0.91, 1.1]
        """
        from granfit.analysis.estimates import NO_CALIBRATION, estimate_table

        source = self._source(
            model, soil=soil, study=None, estimate_from=_to_estimate(True, e_min, e_max, phi_c)
        )
        known = source.index_properties()
        table = estimate_table(source.law(model), known, relative_density)
        warn(NO_CALIBRATION)
        return table

    def simulate(
        self,
        model: str,
        *,
        p0: float,
        e0: float | None = None,
        to: Numbers,
        undrained: bool = False,
        soil: str | None = None,
        dataset: str | None = None,
        study: str | None = None,
        values: Mapping[str, float] | None = None,
        points: int = 201,
        void_ratio: float | None = None,
        path: str | None = None,
        k0: float = 1.0,
        estimate: bool = False,
        e_min: float | None = None,
        e_max: float | None = None,
        phi_c: float | None = None,
        relative_density: float | None = None,
    ) -> pd.DataFrame:
        """Simulate a triaxial, oedometer or isotropic test, from published, fitted or given parameters.

        Give one of `void_ratio`, `relative_density` and `e0`. For a model of one density, it also chooses
        among the soil's fits. Strains here are natural: a laboratory's strain is 1 − exp(−ε).

        Parameters
        ----------
        model : str
            The name or label of a triaxial or constitutive model.
        p0 : float
            The mean effective stress at the start, in kPa.
        e0 : float, optional
            The void ratio at zero stress, from which the model consolidates the specimen to `p0`. A model
            that has no compression line takes it as `void_ratio`.
        to : float or list of float
            The axial strains to reach in turn, as fractions, with extension negative. On the oedometer and
            isotropic paths, the axial effective stresses in kPa.
        undrained : bool, default False
            Short for ``path="undrained"``.
        soil : str, optional
            A soil's id or name, to use its published parameters, or else its stored fit.
        dataset : str, optional
            A dataset's id, to use its stored fit. Give this or `soil`, not both.
        study : str, optional
            The study whose fit is used. If it has a fit for the soil, that replaces published values.
        values : dict, optional
            Parameters by name, in the model's units, with stresses in kPa. They replace the published or
            fitted ones. With no `soil` or `dataset`, give them all.
        points : int, default 201
            The number of rows.
        void_ratio : float, optional
            The void ratio at the start, under `p0`.
        path : {"drained", "undrained", "oedometer", "isotropic"}, optional
            The kind of test. By default, a drained triaxial one.
        k0 : float, default 1.0
            Radial over axial effective stress at the start, from 0.1 to 10.
        estimate : bool, default False
            Use what `estimate` gives from index properties, in place of published or fitted values.
        e_min, e_max, phi_c : float, optional
            For that estimate: the limiting void ratios, and the critical friction angle in degrees. They
            replace what `soil` states.
        relative_density : float, optional
            In place of `void_ratio`, as a fraction. The soil needs e_min and e_max.

        Returns
        -------
        pandas.DataFrame
            `axial_strain`, `p_kpa`, `q_kpa`, `volumetric_strain`, `void_ratio`, `breakage` (NaN if the model
            has none), `axial_stress_kpa` and `radial_stress_kpa`. It ends early, with a warning, if the
            specimen liquefies or the model diverges. ``attrs["origin"]`` says where the parameters came from.

        Examples
        --------
        >>> import granfit
        >>> test = granfit.Workspace(".").simulate(
        ...     "tong_sheng", soil="tong-cambria-sand", p0=2100, e0=0.52, to=0.2, points=3
        ... )
        >>> test["axial_strain"].tolist()
        [0.0, 0.1, 0.2]
        """
        from granfit.analysis.simulation import InitialCondition, Loading, path_of, simulate

        source = self._source(
            model,
            soil=soil,
            dataset=dataset,
            study=study,
            estimate_from=_to_estimate(estimate, e_min, e_max, phi_c),
            relative_density=relative_density,
            void_ratio=e0 if void_ratio is None else void_ratio,
        )
        loading = Loading(path_of(path, undrained), several(to), points)
        return simulate(source, model, InitialCondition(p0, k0, e0, void_ratio), loading, values or {})

    @in_one_opening
    def material(
        self,
        model: str,
        *,
        soil: str | None = None,
        program: str,
        stress_unit: str = "kPa",
        void_ratio: float | None = None,
        density: float | None = None,
        study: str | None = None,
        values: Mapping[str, float] | None = None,
        estimate: bool = False,
        e_min: float | None = None,
        e_max: float | None = None,
        phi_c: float | None = None,
        relative_density: float | None = None,
    ) -> str:
        """Write a soil's parameters as input for a finite element or finite difference program.

        Parameters
        ----------
        model : str
            The name or label of a constitutive model that the program has.
        soil : str, optional
            A soil's id or name, to use its published parameters, or else its stored calibration.
        program : {"plaxis", "plaxis21", "flac3d", "abaqus", "umat", "opensees"}
            The program. "plaxis21" is for PLAXIS 20 and 21, and "umat" is a user material for Abaqus.
        stress_unit : str, default "kPa"
            The unit of stress in your analysis, such as "Pa", "MPa" or "psf".
        void_ratio : float, optional
            The initial void ratio in your analysis. If it is needed and not given, it gets a placeholder.
            For a model of one density, it chooses among the soil's fits.
        density : float, optional
            The mass density, for OpenSees, which otherwise gets a placeholder. It is written as given: t/m³
            goes with kPa and metres, and kg/m³ with Pa and metres.
        study : str, optional
            The study whose calibration is used, in place of published values.
        values : dict, optional
            Parameters to replace, or without a soil all of them, by granfit's names. Stresses are in kPa
            here, whatever `stress_unit` is.
        estimate : bool, default False
            Use what `estimate` gives from index properties, in place of published or fitted values.
        e_min, e_max, phi_c : float, optional
            For that estimate: the limiting void ratios, and the critical friction angle in degrees. They
            replace what `soil` states.
        relative_density : float, optional
            In place of `void_ratio`, as a fraction. The soil needs e_min and e_max.

        Returns
        -------
        str
            The program's input, under comments that give each value's source and any cautions.

        Raises
        ------
        GranfitError
            If the program has no checked counterpart of the model, or the soil has no parameters for it.

        Examples
        --------
        >>> import granfit
        >>> text = granfit.Workspace(".").material(
        ...     "sanisand", soil="dafalias-toyoura-sand", program="opensees", void_ratio=0.8, density=1.47
        ... )
        >>> print(text.splitlines()[-1])
        nDMaterial ManzariDafalias ...
        """
        from granfit.fe_export.material import Target, write_material

        source = self._source(
            model,
            soil=soil,
            study=study,
            estimate_from=_to_estimate(estimate, e_min, e_max, phi_c),
            relative_density=relative_density,
            void_ratio=void_ratio,
        )
        # A model of one density takes no void ratio in the program.
        initial = None if source.law(model).one_density else source.named_void_ratio()
        target = Target(program, stress_unit, initial, density, relative_density)
        return write_material(source, self._index(), model, target, values or {})
