"""The pydantic base of everything users declare, with errors in plain words."""

from __future__ import annotations

import tomllib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from granfit._util.errors import GranfitError, unknown

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Explaining(ModelMetaclass):
    # Nested models are built without this call, so only the outermost one words the error.
    def __call__(cls, /, *args: Any, **fields: Any) -> Any:
        try:
            return super().__call__(*args, **fields)
        except ValidationError as error:
            raise GranfitError(_explain(error)) from None


class Declared(BaseModel, metaclass=_Explaining):
    """Frozen, strict about keys, and raising `GranfitError` with the nearest valid name."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_names(cls, fields: Any) -> Any:
        annotations, words = _annotations_of(cls)
        for key, value in fields.items() if isinstance(fields, dict) else ():
            if key not in annotations:
                raise ValueError(unknown("key", key, annotations))
            if key in words and value not in words[key]:
                raise ValueError(unknown(key, value, map(str, words[key])))
            annotation = annotations[key]
            # Python reads 1_2 as 12, though it is far likelier a slip for 1.2.
            if isinstance(value, str) and "_" in value and _types_in(annotation) & {float, str} == {float}:
                raise ValueError(f"{key}: {value!r} is no number. Write it like 0.85 or 1000.")
        return fields


@cache
def _annotations_of(kind: type[Declared]) -> tuple[dict[str, Any], dict[str, tuple[Any, ...]]]:
    """Each field's annotation, and the words that it may be, if it is one of a list."""
    annotations = {name: field.annotation for name, field in kind.model_fields.items()}
    words = {name: get_args(hint) for name, hint in annotations.items() if get_origin(hint) is Literal}
    return annotations, words


def _types_in(annotation: Any) -> set[type]:
    own = {annotation} if isinstance(annotation, type) else set()
    return own.union(*map(_types_in, get_args(annotation)))


D = TypeVar("D", bound=Declared)
_TYPES = ("int", "float", "str")


def stated_fields(declared: Declared) -> dict[str, Any]:
    """The fields that were given, leaving out those that took their default."""
    return {name: getattr(declared, name) for name in declared.model_fields_set}


def read_declared(kind: type[D], path: Path, newest_format: int) -> D:
    fields = read_toml(path)
    require_known_format(path, fields.pop("format_version", 1), newest_format)
    try:
        return kind(**fields)
    except GranfitError as error:
        raise GranfitError(f"{path}: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise GranfitError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise GranfitError(f"{path} is not UTF-8 text, as TOML must be. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise GranfitError(f"{path} is not valid TOML: {error}.") from None
    except ValueError:
        raise GranfitError(f"{path} holds a number with thousands of digits. Mend that number.") from None
    except RecursionError:
        raise GranfitError(f"{path} holds hundreds of brackets within each other. Remove them.") from None


def require_known_format(where: object, version: object, newest: int) -> None:
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise GranfitError(
            f"{where} has format version {version!r}, and this granfit reads up to {newest}. "
            "Upgrade granfit; the file was left untouched."
        )


def _explain(error: ValidationError) -> str:
    problems: dict[str, str] = {}
    for detail in error.errors():
        # Branches of a union appear in the location under their type's name.
        parts = [str(part + 1) if isinstance(part, int) else part for part in detail["loc"]]
        place = ".".join(p for p in parts if p.removeprefix("constrained-") not in _TYPES and "[" not in p)
        if detail["type"] == "value_error":
            text = detail["msg"].removeprefix("Value error, ")
        elif detail["type"] == "missing":
            text = "this is required."
        elif detail["type"] == "float_parsing" and "," in str(detail["input"]):
            text = f"{detail['input']!r} is no number. Write it without a comma, like 0.85 or 1000."
        else:
            text = f"{detail['msg']}, not {detail['input']!r}."
        problems.setdefault(place, f"{place}: {text}" if place else text)
    return " ".join(problems.values())
