"""What an import must ask, and the answers that it takes.

A step that cannot go on without the user raises `ask`. Each `answer` names the card keys that it sets::

    raise ask(
        f"{heading} could be σ1′/σ3′ or q/p.",
        answer("σ1′/σ3′", columns={"stress_ratio": heading.number}),
        answer("q/p", columns={"eta": heading.number}),
        columns=[heading.number],
    )
    raise ask(f"test {name} needs e0.", answer("e0", test=name, e0=Blank("X", stand_in=0.7)))
    raise ask("--diameter is of no use here.", answer("leave it out", diameter_mm=None))

The text says what is wrong and names no option: the options are written from the answers. Every answer
must settle its question, so that the step does not ask it again. Put the likeliest answer first. To find
the questions that follow, `planner.py` reads on with that answer as a stand-in, and stores nothing so read.

A fault that no option mends, such as a damaged file, is a plain `GranfitError`.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from granfit._util.errors import GranfitError, listed
from granfit.data.metadata import Soil
from granfit.importers.cards import Card, Facts, Reading
from granfit.importers.options import leaves, merged, options_for, quoted

_MOST_CHOICES = 12
_WORDS = {"columns": "NUMBER", "units": "UNIT", "signs": "SIGN", "where": "VALUE", "test_type": "TYPE"}


@dataclass(frozen=True)
class Blank:
    """A value that the user must supply, such as a void ratio.

    Attributes
    ----------
    name : str
        What stands for it in a command, such as ``X`` or ``MM``.
    stand_in : float or str
        A usual value, with which the import reads on to find its other questions. It is never stored.
    """

    name: str
    stand_in: float | str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Answer:
    """One way to answer a question of an import.

    Attributes
    ----------
    label : str
        The answer in plain words.
    card : dict
        The keys of a card that it sets, such as ``{"read": {"units": {"p": "kPa"}}}``. None removes a key,
        and a `Blank` stands for a value that the user supplies.
    """

    label: str
    card: Mapping[str, Any]

    @property
    def blanks(self) -> tuple[Blank, ...]:
        """The values that the user must supply, in the order in which `filled` takes them."""
        return tuple(dict.fromkeys(value for _, value in leaves(self.card) if isinstance(value, Blank)))

    @property
    def options(self) -> tuple[str, ...]:
        """The words to add to ``granfit import``. A key that is removed has none."""
        return tuple(options_for(self.card))

    def filled(self, *values: float | str) -> Answer:
        """This answer with its blanks filled in.

        Parameters
        ----------
        *values : float or str
            A value for each of `blanks`.
        """
        if len(values) != len(self.blanks):
            wanted = listed(self.blanks) or "no value"
            raise GranfitError(f"The answer {self.label!r} takes {wanted}, but was given {len(values)}.")
        return Answer(self.label, _with_values(self.card, dict(zip(self.blanks, values, strict=True))))


@dataclass(frozen=True)
class Question:
    """Something that an import cannot tell from the files.

    Attributes
    ----------
    text : str
        What is asked, in plain words.
    answers : tuple of Answer
        The possible answers, the likeliest first.
    columns, rows : tuple of int
        The columns and rows of the file that it is about, counted from 1.
    place : str
        The file and sheet, or nothing for a question about the whole import.
    """

    text: str
    answers: tuple[Answer, ...]
    columns: tuple[int, ...] = ()
    rows: tuple[int, ...] = ()
    place: str = ""

    @property
    def advice(self) -> str:
        """The answers as options of ``granfit import``."""
        if len(self.answers) > 2 and (choice := _one_choice(self.answers)):
            keys, values = choice
            return f"Give {quoted(options_for(keys))}, one of {listed(values, _MOST_CHOICES)}."
        if len(quantities := _columns_asked_for(self.answers)) > 1:
            return f"Give {quoted(self.answers[0].options)}, or the same for {listed(quantities[1:], 9)}."
        first, *others = (_advice(one, len(self.answers) > 1) for one in self.answers[:_MOST_CHOICES])
        return "; or ".join([first[0].upper() + first[1:], *others]) + "."

    def __str__(self) -> str:
        return f"{self.place}{': ' if self.place else ''}{self.text} {self.advice}"


class Unanswered(GranfitError):
    """A step of an import has a question. `ask` makes one."""

    def __init__(self, question: Question) -> None:
        super().__init__(question)
        self.question = question


def ask(text: str, *answers: Answer, columns: Iterable[int] = (), rows: Iterable[int] = ()) -> Unanswered:
    """The error that a step raises to ask a question about these columns and rows of the file."""
    return Unanswered(Question(text, answers, tuple(map(int, columns)), tuple(map(int, rows))))


def answer(label: str, *, test: str | None = None, **keys: Any) -> Answer:
    """An answer that sets keys of a card, of its [read], of its [facts] or of its [soil].

    With `test`, the facts are those of that test alone. `exclude` is a list, which adds to the card's.
    """
    card: dict[str, Any] = {}
    for key, value in keys.items():
        if key in Card.model_fields:
            card = merged(card, {key: value}, keep_none=True)
        elif key in Reading.model_fields:
            card.setdefault("read", {})[key] = value
        elif key in Facts.model_fields:
            facts = (
                card.setdefault("tests", {}).setdefault(test, {}) if test else card.setdefault("facts", {})
            )
            facts[key] = value
        elif key in Soil.model_fields:
            card.setdefault("soil", {})[key] = value
        else:
            raise TypeError(f"A card has no key {key!r}.")
    return Answer(label, card)


def leaving_out(rows: int | str, test: str | None = None) -> Answer:
    """The answer that excludes rows, such as 59 or '4-16', for a reason that the user gives."""
    exclusion = {"rows": str(rows), "reason": Blank("REASON", "not yet given")}
    label = f"leave out row{'' if str(rows).isdigit() else 's'} {rows}"
    return answer(label, exclude=[exclusion | {"test": test} if test else exclusion])


def is_about_names(question: Question) -> bool:
    """Whether it asks only for the dataset's id or the soil's name, which change no number."""
    return {path for path, _ in leaves(question.answers[-1].card)} in ({("id",)}, {("soil", "material")})


def to_complete(questions: Iterable[Question]) -> tuple[dict[str, Any], list[str]]:
    """Keys with a word in capitals for each answer, and such a word for each question that has no one key.

    The likeliest of several answers is never written in, since a command is soon copied unread.
    """
    keys: dict[str, Any] = {}
    open_choices = []
    for number, question in enumerate(questions, 1):
        if template := _template(question):
            keys = merged(keys, template, keep_none=True)
        else:
            open_choices.append(f"ANSWER_{number}")
    return keys, open_choices


def in_a_card(question: Question) -> str:
    """The advice for an import from a card, which takes no options."""
    settings = []
    for path, value in leaves(_template(question) or question.answers[0].card):
        key = ".".join(part for part in path if not (path[0] == "exclude" and part.isdigit()))
        settings.append(f"no {key}" if value is None else f"{key} = {json.dumps(value, default=str)}")
    return f"In the card, that is written like {listed(settings)}."


def _template(question: Question) -> Mapping[str, Any] | None:
    if choice := _one_choice(question.answers):
        return choice[0]
    if len(question.answers) == 1 or question.answers[0].blanks:
        return question.answers[0].card
    return question.answers[-1].card if is_about_names(question) else None


def _one_choice(answers: tuple[Answer, ...]) -> tuple[dict[str, Any], list[str]] | None:
    """Answers that differ only in one value, as keys with a word in its place, and those values."""
    settings = [dict(leaves(one.card)) for one in answers]
    values = [set(setting.values()) for setting in settings]
    if len(answers) < 2 or any(setting.keys() != settings[0].keys() for setting in settings):
        return None
    if any("," in str(value) for own in values for value in own):
        # They could not be told apart in a list.
        return None
    if any(len(own) != 1 or None in own for own in values) or any(one.blanks for one in answers):
        return None
    path = next(iter(settings[0]))
    word = _WORDS.get(path[1] if len(path) > 2 else path[-1], path[-1].upper())
    chosen = [own.pop() for own in values]
    return _with_values(answers[0].card, {chosen[0]: Blank(word, chosen[0])}), [
        str(value) for value in chosen
    ]


def _columns_asked_for(answers: tuple[Answer, ...]) -> list[str]:
    """The quantities, if each answer only names the column of one."""
    settings = [setting for one in answers for setting in leaves(one.card)]
    asked = [
        path[2] for path, value in settings if path[:2] == ("read", "columns") and isinstance(value, Blank)
    ]
    return asked if len(asked) == len(settings) == len(answers) else []


def _advice(one: Answer, with_label: bool) -> str:
    removed = [path for path, value in leaves(one.card) if value is None]
    parts = [f"give {quoted(one.options)}"] if one.options else []
    if removed:
        parts.append(f"leave out {' and '.join(dict.fromkeys(map(_option_of, removed)))}")
    needs_label = with_label and one.options and one.label.lower() not in " ".join(parts).lower()
    return " and ".join(parts) + (f" ({one.label})" if needs_label else "")


def _option_of(path: tuple[str, ...]) -> str:
    """The option that sets a key, without its value, such as --diameter or --unit p."""
    if path == ("exclude",):
        return "--exclude"
    card: Any = ""
    for key in reversed(path):
        card = {key: card}
    return " ".join(options_for(card)).rstrip("= ")


def _with_values(keys: Any, values: Mapping[Any, Any]) -> Any:
    if isinstance(keys, Mapping):
        return {key: _with_values(value, values) for key, value in keys.items()}
    if isinstance(keys, list | tuple):
        return [_with_values(value, values) for value in keys]
    return values.get(keys, keys)
