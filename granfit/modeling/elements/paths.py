"""The loading paths of an axisymmetric element test, as data, and what such a test gives.

Compression is positive, stresses are effective, and strains are natural:

    p = (σa + 2σr) / 3     q = σa − σr     dεv = dεa + 2dεr     dεs = dεa − dεv / 3
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from granfit._util.typing import Floats, Indices

FINISHED, LIQUEFIED, DIVERGED = 0, 1, 2
# A specimen's state, in the integrator's order. The material's own state variables follow.
COLUMNS = ("p_kpa", "q_kpa", "void_ratio", "volumetric_strain", "axial_strain")


class Path(NamedTuple):
    """One unit of loading is the strain (`volume`, `shear`), plus as much of the free strain as it takes
    to keep `held_p` · dp + `held_q` · dq at zero."""

    volume: float
    shear: float
    free_volume: float = 0.0
    free_shear: float = 0.0
    held_p: float = 0.0
    held_q: float = 0.0
    # Whether the test is steered by its axial stress. If not, it is by its axial strain.
    by_stress: bool = False


PATHS = {
    "drained": Path(volume=0, shear=1, free_volume=1, free_shear=-1 / 3, held_p=1, held_q=-1 / 3),
    "undrained": Path(volume=0, shear=1),
    "oedometer": Path(volume=1, shear=2 / 3, by_stress=True),
    "isotropic": Path(volume=1, shear=0, free_shear=1, held_q=1, by_stress=True),
}
# What a model can declare that it describes: the paths, with q below zero, and with a change of direction.
LOADINGS = (*PATHS, "extension", "reversal")
PATH_OF_TEST_TYPE = {
    "triaxial_drained": "drained",
    "triaxial_undrained": "undrained",
    "oedometer": "oedometer",
    "isotropic": "isotropic",
}
TEST_TYPE_OF_PATH = {path: test_type for test_type, path in PATH_OF_TEST_TYPE.items()}


class ElementTest(NamedTuple):
    """A specimen that starts at p0, q0 and e_start, and `visits` axial strains or stresses in turn."""

    path: str
    p0: float
    e_start: float
    visits: Floats
    q0: float = 0.0

    @property
    def origin(self) -> float:
        """The axial strain or stress from which the visits set out."""
        return self.p0 + 2 * self.q0 / 3 if PATHS[self.path].by_stress else 0.0

    def loadings(self) -> set[str]:
        """What a model must describe to follow this test."""
        moves = np.diff(self.visits, prepend=self.origin)
        directions = np.sign(moves[np.abs(moves) > 1e-12 * self.origin])
        goes_back = bool((directions < 0).any())
        needed = {self.path}
        if self.q0 < -_NEGLIGIBLE_RATIO * self.p0 or (goes_back and not PATHS[self.path].by_stress):
            needed.add("extension")
        if goes_back and (PATHS[self.path].by_stress or (directions > 0).any()):
            needed.add("reversal")
        return needed


# A start this little below q = 0 is a load cell's offset.
_NEGLIGIBLE_RATIO = 0.05


class Response(NamedTuple):
    """A liquefied specimen keeps its last state, and one that diverged has NaN from there on."""

    # (parameter set, visit, column), with the tests' visits end to end.
    states: Floats
    # (parameter set, test)
    outcomes: Indices
    names: tuple[str, ...]

    def column(self, name: str) -> Floats:
        return self.states[..., self.names.index(name)]
