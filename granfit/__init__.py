"""Fit laws of compression, grading and critical state, and constitutive models, to tests on sand.

The names listed here, and those of `granfit.modeling` and `granfit.plots`, are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from granfit._util.errors import GranfitError, GranfitWarning
    from granfit.analysis.correlation import Correlation
    from granfit.analysis.states import normalized_curves, state_parameters
    from granfit.data.citation import Citation
    from granfit.data.dataset import Dataset
    from granfit.data.metadata import Metadata, Soil, Specimen
    from granfit.engine.direct import fit, get_model
    from granfit.engine.ranking import compare
    from granfit.engine.run import RunSummary
    from granfit.engine.study import Study
    from granfit.fitting.result import Estimate, Fit
    from granfit.importers.build import Imported
    from granfit.importers.clicks.axes import FigureAxis
    from granfit.importers.clicks.figure import DigitizedFigure
    from granfit.importers.plan import ImportPlan, IncompleteImport
    from granfit.importers.questions import Answer, Question
    from granfit.workspace import Workspace

# Imported on first use: pandas, lmfit and matplotlib take seconds, and `granfit sql` needs none of them.
_HOMES = {
    "Answer": "importers.questions",
    "Citation": "data.citation",
    "Correlation": "analysis.correlation",
    "Dataset": "data.dataset",
    "DigitizedFigure": "importers.clicks.figure",
    "Estimate": "fitting.result",
    "FigureAxis": "importers.clicks.axes",
    "Fit": "fitting.result",
    "GranfitError": "_util.errors",
    "GranfitWarning": "_util.errors",
    "ImportPlan": "importers.plan",
    "Imported": "importers.build",
    "IncompleteImport": "importers.plan",
    "Metadata": "data.metadata",
    "Question": "importers.questions",
    "RunSummary": "engine.run",
    "Soil": "data.metadata",
    "Specimen": "data.metadata",
    "Study": "engine.study",
    "Workspace": "workspace",
    "compare": "engine.ranking",
    "fit": "engine.direct",
    "get_model": "engine.direct",
    "normalized_curves": "analysis.states",
    "state_parameters": "analysis.states",
}
__all__ = [
    "Answer",
    "Citation",
    "Correlation",
    "Dataset",
    "DigitizedFigure",
    "Estimate",
    "FigureAxis",
    "Fit",
    "GranfitError",
    "GranfitWarning",
    "ImportPlan",
    "Imported",
    "IncompleteImport",
    "Metadata",
    "Question",
    "RunSummary",
    "Soil",
    "Specimen",
    "Study",
    "Workspace",
    "compare",
    "fit",
    "get_model",
    "normalized_curves",
    "state_parameters",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name in ("modeling", "plots"):
        return import_module(f"granfit.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'granfit' has no attribute {name!r}")
    return getattr(import_module(f"granfit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "modeling", "plots"]
