"""The worker process: it reads what to fit from its standard input, and answers with each fit."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Hashable
from importlib import import_module

from granfit._util.errors import TRIED_AGAIN, GranfitError
from granfit._util.typing import Floats
from granfit.data.dataset import Dataset, decode_dataset
from granfit.engine.clock import Clock
from granfit.engine.jobs import FitSpec
from granfit.engine.pool import GREETING
from granfit.engine.serving import connect_to_parent
from granfit.fitting.fit import calibrate
from granfit.fitting.request import Request
from granfit.fitting.result import Fit
from granfit.modeling.discovery import load
from granfit.modeling.elements.material_laws import Material
from granfit.modeling.jit import Formula
from granfit.modeling.law import Law, ModelFile


class _Fitter:
    """The datasets of the current job, decoded once, and the optima that were found on them."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.contents: dict[str, bytes] = {}
        self.datasets: dict[str, Dataset] = {}
        self.searched: dict[Hashable, Floats] = {}

    def fit(self, spec: FitSpec) -> Fit:
        try:
            asked = self._request(spec)
        except GranfitError as error:
            # The sender could read the model and the data, so the cause lies with this worker.
            return spec.unfitted("failed", f"A worker could not load it. {error} {TRIED_AGAIN}")
        return calibrate(asked, spec.also_fitted)

    def _law(self, spec: FitSpec) -> Law:
        with self.clock.paused():
            law = _opened(spec)
            if isinstance(law, Material) or Formula.any_declared or "numba" in sys.modules:
                self.clock.pause_whenever_numba_compiles()
            if isinstance(law, Material):
                import_module("granfit.modeling.elements.integrator")
        return law

    def _request(self, spec: FitSpec) -> Request:
        law = self._law(spec)
        for dataset_id, key in spec.datasets.items():
            if key not in self.datasets:
                self.datasets[key] = decode_dataset(self.contents[key], dataset_id)
        datasets = [self.datasets[key] for key in spec.datasets.values()]
        sources = {name: s if isinstance(s, str) else self._request(s) for name, s in spec.sources.items()}
        return Request(
            law,
            spec.scope,
            datasets,
            spec.settings,
            spec.test_id,
            sources,
            soil=spec.soil,
            group=spec.group,
            searched=self.searched,
        )


def _opened(spec: FitSpec) -> Law:
    assert spec.code
    if isinstance(spec.code, ModelFile):
        return next(law for law in load(spec.code) if law.name == spec.model)
    from granfit.modeling.snapshot import law_in

    try:
        return law_in(spec.code)
    except GranfitError:
        raise
    except Exception as error:
        raise GranfitError(f"{type(error).__name__}: {error}.") from None


def serve() -> None:
    inbox, answers, nowhere = connect_to_parent()
    fitter = _Fitter(Clock(nowhere))
    answers.write(GREETING)
    answers.flush()
    while True:
        batch, contents, timeout_s = inbox.get()
        if contents is not None:
            fitter.contents, fitter.datasets, fitter.searched = contents, {}, {}
        for spec in batch:
            with fitter.clock.allowing(timeout_s):
                fit = fitter.fit(spec)
            pickle.dump(fit, answers)
            answers.flush()
