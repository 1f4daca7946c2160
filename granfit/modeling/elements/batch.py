"""A list of element tests, laid out once for the integrator and then run with many parameter sets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from granfit._util.typing import Floats, Mask
from granfit.modeling.elements.paths import COLUMNS, PATHS, ElementTest, Response
from granfit.modeling.terms import Array

TOLERANCE = 2e-7
_MOST_STEPS_A_LEG = 20_000
# A rough run is one of a search's many, which cannot wait for a very stiff parameter set.
ROUGH_TOLERANCE, _MOST_ROUGH_STEPS_A_LEG = 1e-4, 3_000
_VOID_RATIO, _VOLUME = COLUMNS.index("void_ratio"), COLUMNS.index("volumetric_strain")


class Integrable(Protocol):
    """What the integrator needs of a material."""

    @property
    def state_names(self) -> tuple[str, ...]: ...

    @property
    def constants(self) -> tuple[str, ...]: ...

    @property
    def compiled(self) -> Any: ...

    @property
    def small_strain(self) -> bool: ...

    def solved_constants(self, known: Mapping[str, Array]) -> dict[str, Array]: ...

    def state_at_start(self, known: Mapping[str, Array]) -> list[Array]: ...


class TestBatch:
    # Its name would otherwise make pytest collect it.
    __test__ = False

    def __init__(self, tests: Sequence[ElementTest]) -> None:
        self.tests = tests
        self._paths = np.array([PATHS[test.path] for test in tests], dtype=float)
        self._visits = np.concatenate([_progress(test) for test in tests])
        # Each test's first row in a response, and then the end of the last.
        self.edges = np.cumsum([0, *(len(test.visits) for test in tests)], dtype=np.int64)
        self._most_legs = max(_legs(test) for test in tests)
        self.starts = {
            "p0": np.array([test.p0 for test in tests], dtype=float),
            "q0": np.array([test.q0 for test in tests], dtype=float),
            "e_start": np.array([test.e_start for test in tests], dtype=float),
            "undrained": np.array([test.path == "undrained" for test in tests], dtype=float),
        }

    def run(
        self,
        law: Integrable,
        values: Mapping[str, Array],
        tolerance: float = TOLERANCE,
        only: Mask | None = None,
    ) -> Response:
        """Each value is a number, or has a row for each parameter set and perhaps a column for each test.

        If `only` some tests are run, what the response holds for the others means nothing.
        """
        from granfit.modeling.elements.integrator import run_tests

        known = self.starts | dict(values)
        known |= law.solved_constants(known)
        state = [known["p0"], known["q0"], known["e_start"], 0.0, 0.0, *law.state_at_start(known)]
        columns = [*state, *(known[name] for name in law.constants)]
        sets = max(len(one) if isinstance(one, np.ndarray) and one.ndim == 2 else 1 for one in columns)
        starts = np.empty((sets, len(self.tests), len(columns)))
        for place, column in enumerate(columns):
            starts[..., place] = column

        states = np.zeros((sets, len(self._visits), len(state)))
        chosen = np.arange(len(self.tests), dtype=np.int64)[slice(None) if only is None else only]
        steps_a_leg = _MOST_ROUGH_STEPS_A_LEG if tolerance >= ROUGH_TOLERANCE else _MOST_STEPS_A_LEG
        outcomes = run_tests(
            *law.compiled, self._paths, starts, self._visits, self.edges, chosen,
            tolerance, steps_a_leg * self._most_legs, states,
        )  # fmt: skip
        if law.small_strain:
            e_start = np.repeat(starts[..., _VOID_RATIO], np.diff(self.edges), axis=1)
            states[..., _VOID_RATIO] = e_start - (1 + e_start) * states[..., _VOLUME]
        return Response(states, outcomes, (*COLUMNS, *law.state_names))


def _progress(test: ElementTest) -> Floats:
    """The visits in the integrator's variable, which starts at zero."""
    visits = np.asarray(test.visits, dtype=float)
    return np.log(visits / test.origin).round(14) if PATHS[test.path].by_stress else visits


def _legs(test: ElementTest) -> int:
    moves = np.diff(test.visits, prepend=test.origin)
    return 1 + int(np.count_nonzero(np.diff(np.sign(moves[moves != 0]))))
