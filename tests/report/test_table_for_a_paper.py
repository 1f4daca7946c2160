"""A table of parameters credits the paper, and shows a fitted value's digits."""

from invented_fits import store
from support import sheng_series


def test_the_source_is_the_citation_and_a_round_value_keeps_its_zeros(cli, workspace):
    citation = {"authors": "Example, Ann", "year": 2020, "title": "A sand", "figure": "Fig. 2"}
    sources = {"a": "Imported from a.csv", "b": "Our own words"}
    cc = {"name": "Cc", "value": 1.002, "ci_low": 0.7, "ci_high": 1234.0, "determined": True}
    for name, source in sources.items():
        workspace.add(sheng_series(id=name, soil={"material": name}, source=source, citation=citation))
    store(workspace, [{"dataset_id": name, "model": "semilog", "estimates": [cc]} for name in sources])
    table = cli("table", "semilog", "--mine").out
    assert "Example, Ann (2020). A sand. (Fig. 2)" in table and "a.csv" not in table
    assert "Our own words" in table
    assert "1.00 (0.700 to 1230)" in table
