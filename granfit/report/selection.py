"""Which soils and datasets a report is of."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class ReportFilter(NamedTuple):
    """Ids or patterns. With none of these, the report is of the whole workspace."""

    soils: Sequence[str] = ()
    datasets: Sequence[str] = ()
    mine: bool = False

    @property
    def narrows(self) -> bool:
        return bool(self.soils or self.datasets or self.mine)
