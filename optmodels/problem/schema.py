"""The base of every input type: immutable, validated, with errors that name the field."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
)
from pydantic_core import ErrorDetails

from optmodels.errors import InputError, abridged, suggest
from optmodels.inputs import in_time, labelled, native, whole

# Whole numbers are exact in a double well past this, and products of two cannot overflow.
LARGEST = 1e15

_MISSING = "missing {field}; give a value for each"
_REQUIREMENTS = {
    "finite_number": "a finite number",
    "float_type": "a number",
    "int_type": "a whole number",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than_equal": "at most {le:g}",
    "literal_error": "{expected}",
    "model_type": "a table of keys and values",
    "dict_type": "a table of keys and values",
    "string_type": "text",
    "string_pattern_mismatch": "up to 40 letters and digits, with any spaces, _ or - between them",
    "tuple_type": "a list",
    "too_short": "a list with at least one entry",
}

T = TypeVar("T")


class FieldError(InputError):
    """Invalid fields. Each enclosing table adds its own name to their paths."""

    def __init__(self, template: str, *paths: str) -> None:
        self.template = template
        self.paths = paths or ("",)
        super().__init__(template.replace("{field}", ", ".join(self.paths)).strip())

    def __reduce__(self) -> tuple[type[Self], tuple[str, ...]]:
        return type(self), (self.template, *self.paths)

    def inside(self, *parents: str | int) -> "FieldError":
        """The same error, seen from further out. List positions count from 1, like periods."""
        prefix = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in parents)
        paths = (prefix + (f".{path}" if path[:1].isalnum() else path) for path in self.paths)
        return FieldError(self.template, *(path.removeprefix(".") for path in paths))


class Model(BaseModel):
    """An immutable table of validated fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        for key, value in fields.items():
            if key not in type(self).model_fields:
                hint = suggest(key, type(self).model_fields)
                raise FieldError(f"unknown key {{field}}; {hint}", key)
            kind = type(self).model_fields[key].annotation
            is_plain = isinstance(value, dict | Model | float | int)
            if not is_plain and isinstance(kind, type) and issubclass(kind, Model):
                fields[key] = labelled(value) or value
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _first_cause(error, type(self)) from None

    def to_dict(self) -> dict[str, Any]:
        """Plain dictionaries and lists in the scenario file's form, without defaults."""
        return {
            name: _plain(getattr(self, name))
            for name, field in type(self).model_fields.items()
            if name == "kind" or getattr(self, name) != field.default
        }


def _plain(value: Any) -> Any:
    if isinstance(value, Model):
        return value.to_dict()
    if isinstance(value, ByName):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _first_cause(error: ValidationError, model: type[Model] | None = None) -> FieldError:
    """The first fault, except that missing fields are named all together."""
    causes = [_cause(details, model) for details in error.errors()]
    for cause in causes:
        if cause.template != _MISSING:
            return cause
    return FieldError(_MISSING, *(path for cause in causes for path in cause.paths))


def _cause(details: ErrorDetails, model: type[Model] | None) -> FieldError:
    context, where = details.get("ctx", {}), details["loc"]
    if isinstance(context.get("error"), FieldError):
        inner: FieldError = context["error"]
        return inner.inside(*where)
    if details["type"] == "missing":
        table = model.model_fields[str(where[0])].annotation if model else None
        fields = getattr(table, "model_fields", {})
        required = [name for name, field in fields.items() if field.is_required()]
        return FieldError(_MISSING, *required).inside(*where)
    requirement = _REQUIREMENTS.get(details["type"], "valid").format(**context)
    given = abridged(details["input"])
    return FieldError(f"{{field}} must be {requirement}, not {given}").inside(*where)


def _each(items: Sequence[Any], check: Callable[[Any], T]) -> tuple[T, ...]:
    checked = []
    for position, item in enumerate(items):
        try:
            checked.append(check(item))
        except ValidationError as error:
            raise _first_cause(error).inside(position) from None
    return tuple(checked)


def one_or_by_period(depth: int = 0) -> WrapValidator:
    """Also accept a list with one value a period. `depth` is 1 where a value is itself a list."""

    def validate(value: Any, check: Callable[[Any], T]) -> T | tuple[T, ...]:
        has_periods = getattr(value, "ndim", 0) > depth
        probe = value = in_time(value) if has_periods else native(value)
        for _ in range(depth):
            probe = native(probe[0]) if isinstance(probe, list | tuple) and probe else None
        return _each(value, check) if isinstance(probe, list | tuple) else check(value)

    return WrapValidator(validate)


def in_period(value: Any, period: int) -> Any:
    """A cost or law in one period, counted from 0."""
    return value[period] if isinstance(value, tuple) else value


class ByName(dict[str, float]):
    """Numbers by name that can't be changed, so that a problem stays immutable."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, float]]]:
        return type(self), (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a problem can't be changed; use its replace method")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def with_changes(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested tables with other values at dotted keys. A new `kind` starts a new law."""
    result = dict(fields)
    for key in sorted(changes, key=lambda key: (key.count("."), not key.endswith(".kind"))):
        result = _replaced(result, key, changes[key])
    return result


def _replaced(fields: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    head, _, rest = key.partition(".")
    if not rest:
        return {**fields, head: value}
    table = fields.get(head, {})
    if head == "cores":
        return {**fields, head: _with_grade_changed(fields.get(head, ()), rest, value)}
    starts_a_law = rest == "kind" and not (
        isinstance(table, Mapping) and table.get("kind") == value
    )
    if starts_a_law or (head == "terminal" and isinstance(table, str)):
        table = {}
    if not isinstance(table, Mapping):
        raise InputError(f"cannot set {rest} in {head}, which is not a table; set {head} itself")
    return {**fields, head: _replaced(table, rest, value)}


def _with_grade_changed(grades: Any, key: str, value: Any) -> list[Any]:
    """`key` is a grade's name and one of its keys, as in worn.stock."""
    name, _, rest = key.partition(".")
    tables = [_plain(grade) for grade in grades] if isinstance(grades, list | tuple) else []
    names = [table.get("name") if isinstance(table, Mapping) else None for table in tables]
    if name not in names or not rest:
        known = ", ".join(map(str, names)) or "it has none"
        raise InputError(
            f"cannot set cores.{key}; write cores.NAME.stock or the like, "
            f"where NAME is one of the plant's further grades ({known})"
        )
    position = names.index(name)
    tables[position] = _replaced(tables[position], rest, value)
    return tables


Listed = BeforeValidator(native)
SoonestFirst = BeforeValidator(lambda value: in_time(value))
LatestFirst = BeforeValidator(lambda value: in_time(value, latest_first=True))
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-LARGEST, le=LARGEST), Listed]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=LARGEST), Listed]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=LARGEST), Listed]
Share = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1), Listed]
Count = Annotated[int, Field(strict=True, ge=0, le=int(LARGEST)), BeforeValidator(whole)]
