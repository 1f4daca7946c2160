"""Which model leads each family of the leaderboard, and how surely, in sentences."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from granfit.report.pages.contents import Row, grouped

# What a model is fitted to, and what the leaderboard counts. Fits of single tests predict nothing.
_SCOPES = {
    "soil": ("calibrated on a whole soil", "soil"),
    "series": ("fitted to a series of tests", "dataset"),
}


class Lead(NamedTuple):
    """`words` go on from the names of the `models`."""

    subject: str
    models: list[str]
    words: str


def counted(count: int, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def main_places(first_places: list[Row]) -> list[Row]:
    """Of each family on each measured dataset or soil, the first place in the group with the most tests."""
    places: dict[tuple[str, str, str], Row] = {}
    for place in sorted(first_places, key=lambda place: place["group_number"]):
        if place["provenance"] != "reconstructed" and place["void_ratio"] is None:
            places.setdefault((place["soil_id"], place["dataset_id"] or "", place["family"]), place)
    return [places[key] for key in sorted(places)]


def leads(leaderboard: list[Row], places: list[Row]) -> list[Lead]:
    """`leaderboard` is in the order of rank, and `places` are the `main_places`."""
    found = []
    for scope, (fitted, noun) in _SCOPES.items():
        ranked = [row for row in leaderboard if row["scope"] == scope and row["rank"] is not None]
        for family, rows in grouped(ranked, "family").items():
            own = [place for place in places if (place["family"], place["scope"]) == (family, scope)]
            clear = Counter(place["model"] for place in own if place["clear"])
            first = [row["model"] for row in rows if row["rank"] == 1]
            words = _of_one_leader(rows, clear, noun) if len(first) == 1 else "share first place."
            for model, count in clear.most_common():
                if [model] != first:
                    words += f" {model} is clearly best on {counted(count, noun)}."
            found.append(Lead(f"{family.replace('_', ' ').capitalize()} models, {fitted}", first, words))
    return found


def _of_one_leader(rows: list[Row], clear: Counter[str], noun: str) -> str:
    """A lead is called uncertain unless the model is clearly best on most of its datasets."""
    leader = rows[0]
    n_clear, n_datasets = clear[leader["model"]], leader["n_datasets"]
    seconds = [row["model"] for row in rows[1:] if row["rank"] == rows[1]["rank"]]
    words = f"ranks first, ahead of {' and '.join(seconds)}" if seconds else "ranks first"
    words += "." if 2 * n_clear > n_datasets else ", but its lead is uncertain."
    words += f" It is best on {round(leader['wins'], 1):g} of its {counted(n_datasets, noun)}"
    words += f", and clearly so on {n_clear or 'none'}."
    if by_fit := leader["n_by_aicc"]:
        words += f" On {by_fit:.0f} of the {n_datasets:.0f}, only the fit was judged, not a prediction."
    return words
