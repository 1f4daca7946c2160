"""Commands that look up soils, datasets and models."""

from typing import Annotated

import typer

from granfit._util.errors import choose
from granfit.cli.shared import (
    Format,
    Mine,
    Output,
    StudyName,
    Texts,
    argument,
    number,
    opened,
    option,
    pairs,
    print_frame,
    say,
    wants_data,
)
from granfit.report.export import shown

_HEADINGS = {
    "properties": "Properties",
    "datasets": "Datasets",
    "models": "Calibrations of the whole soil, and the best models of each dataset",
    "parameters": "Parameters of the models that rank first",
    "published": "Published parameters",
}
# What all the parameters of one fit or paper share is said once, above them.
_SHARED = {"parameters": ["model", "dataset_id"], "published": ["model", "source"]}
_NEAREST_SHOWN = 10
_DISTANCE = (
    "A distance of 1 is about a factor of 2 in D50, one class of shape, or 0.1 in e_max. "
    "A property that a soil lacks counts 4, the most."
)
# Papers that print a constitutive set seldom state the sand's properties, so their soils are never near.
_PUBLISHED_FOR_NAMESAKES = """
SELECT soil_id, sand, string_agg(DISTINCT model, ', ' ORDER BY model) AS published
FROM published_parameters JOIN soils USING (soil_id)
WHERE sand IN (SELECT sand FROM soils WHERE list_contains($shown, soil_id))
    AND NOT list_contains($shown, soil_id)
GROUP BY ALL ORDER BY sand, soil_id
"""


def soils(
    context: typer.Context,
    soil: Annotated[
        str | None, argument("A soil's id, or a sand's name. With none, the list of all.", "[NAME]")
    ] = None,
    more: Annotated[Texts, argument("The rest of the name, or of --like.", "[…]")] = None,
    like: Annotated[
        Texts, option("List the nearest soils, such as to d50_mm=0.3 cu=2.", "KEY=VALUE…")
    ] = None,
    mine: Mine = False,
    study: StudyName = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """List the soils, find those like yours, or show all that is known of one soil or sand."""
    # The words after --like are further properties, and a name needs no quotation marks.
    words = [] if soil is None else [soil, *(more or ())]
    wanted = pairs("--like", [*like, *words], "d50_mm=0.3") if like else None
    soil = " ".join(words) if words and not like else None
    table = opened(context).soils(soil, study=study, like=_as_numbers(wanted) if wanted else None, mine=mine)
    if wants_data(form, output):
        return print_frame(table, form, output)
    if like:
        nearest = table.loc[:, :"best_calibration"].head(_NEAREST_SHOWN).round({"distance": 2})
        print_frame(nearest.dropna(axis="columns", how="all"), form)
        print(f"\nThe nearest {len(nearest)} of {len(table)}; --output gives all. {_DISTANCE}")
        namesakes = opened(context).sql(_PUBLISHED_FOR_NAMESAKES, {"shown": list(nearest["soil_id"])})
        if len(namesakes) and not mine:
            print("\nAlso published for sands of these names, whose batch may differ\n")
            print_frame(namesakes, form)
        return None
    if soil is None:
        return print_frame(table.loc[:, :"best_calibration"], form)
    if table["soil_id"].nunique() > 1:
        from granfit.cli.side_by_side import print_sand

        return print_sand(table)
    table = table.drop(columns="soil_id")
    for section, rows in table.groupby("section", sort=False):
        print(f"{_HEADINGS[section]}\n")
        shared = _SHARED.get(section, [])
        hidden = ["section", "scope", *shared] if shared else ["section"]
        hidden += ["prior_low", "prior_high"]
        for _, part in rows.groupby(shared or "section", sort=False, dropna=False):
            if shared:
                print(_caption(part.iloc[0][shared].dropna().to_dict()))
            print_frame(part.drop(columns=hidden).dropna(axis="columns", how="all"), form)
            print()


def _as_numbers(wanted: dict[str, str]) -> dict[str, float | str]:
    return {
        key: text if key in ("shape", "mineralogy") else number(f"--like {key}", text)
        for key, text in wanted.items()
    }


def _caption(shared: dict[str, str]) -> str:
    if "source" in shared:
        return shown(f"{shared['model']}, from {shared['source']}:")
    return shown(f"{shared['model']}, fitted to {shared.get('dataset_id', 'the whole soil')}:")


def datasets(
    context: typer.Context,
    dataset: Annotated[str | None, argument("A dataset, to list its tests.", "[ID]")] = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """List the datasets, or the tests of one."""
    if dataset:
        chosen = opened(context).dataset(dataset)
        say("\n".join([repr(chosen)[1:-1], f"Source: {chosen.metadata.source}", *chosen.metadata.notes]))
        return print_frame(chosen.summary(), form, output)
    table = opened(context).datasets()
    brief = ["dataset_id", "test_type", "provenance", "n_tests", "max_stress_kpa", "soil_id"]
    print_frame(table if wants_data(form, output) else table[brief], form, output)


def models(
    context: typer.Context,
    model: Annotated[str | None, argument("A model, to list its parameters.", "[NAME]")] = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """List the models, or the parameters of one."""
    workspace = opened(context)
    table = workspace.models()
    if model:
        row = table.set_index("model").loc[choose("model", model, table["model"])]
        say(f"{row['equation']}\nSource: {row['source']}")
        return print_frame(workspace.sql("FROM model_parameters WHERE model = ?", [model]), form, output)
    brief = ["model", "family", "scopes", "equation"]
    print_frame(table if wants_data(form, output) else table[brief], form, output)
