"""Reading a case from a TOML file, a survey's name and overrides; and writing one out."""

import difflib
import re
import tomllib
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from msfv_petsc.case.settings import FORMAT_VERSION, Case
from msfv_petsc.errors import InputError
from msfv_petsc.formats.text import FilePath, read_text

Source = FilePath | Sequence[FilePath]
"""A case file, or one or more survey files."""

Settings = Mapping[str, Any]
"""Values for settings named ``section.key``."""

KEYS = [key for key, _ in Case().items()]
FILE_KEYS = [
    f"{name}.{key}"
    for name, section in Case()
    for key, field in type(section).model_fields.items()
    if "Path" in str(field.annotation)
]
_SECTION = re.compile(
    rf"^\s*\[\s*({'|'.join(Case.model_fields)})\s*\]", re.MULTILINE | re.IGNORECASE
)


def load_case(source: Source | None, settings: Settings | None = None, base: str = "") -> Case:
    """The case that ``source`` describes, with ``settings`` on top.

    Args:
        base: a case in TOML to start from in place of the defaults.
    """
    paths = [source] if isinstance(source, str | PathLike) else list(source or [])
    values, origin, text = _flatten(base, None), None, ""
    if len(paths) == 1 and _is_case(Path(paths[0])):
        origin = Path(paths[0])
        text = read_text(origin)
        values |= _anchored(_flatten(text, origin), origin.parent)
    elif paths:
        values |= _anchored({"data.files": paths}, Path())
    given = {_known(key.strip().lower()): value for key, value in (settings or {}).items()}
    values |= _anchored(given, Path())

    sections: dict[str, dict[str, Any]] = {}
    for dotted, value in values.items():
        if value is not None and not (isinstance(value, str) and value.lower() == "auto"):
            name, key = dotted.split(".")
            sections.setdefault(name, {})[key] = value
    try:
        return Case.model_validate(sections)
    except ValidationError as failure:
        error = failure.errors()[0]
        key = ".".join(map(str, error["loc"][:2]))
        cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
        cause = f"{key} = {values[key]!r}: {cause}" if key in values else f"[{key}]: {cause}"
        raise InputError(cause, None if key in given else origin, _line_of(key, text)) from None


def parse_setting(words: str) -> tuple[str, Any]:
    """The key and value of ``section.key=value``. What is not a TOML value is taken as text."""
    key, equals, value = (part.strip() for part in words.partition("="))
    if not equals or not value:
        raise InputError(f"a setting is written section.key=value, not {words!r}")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        listed = value.startswith("[") and value.endswith("]")
        return key, [word.strip() for word in value[1:-1].split(",")] if listed else value


def to_toml(case: Case) -> str:
    """Every setting, with files by their absolute paths."""

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [plain(item) for item in value]
        return (
            str(value.absolute()) if isinstance(value, Path) else "auto" if value is None else value
        )

    sections: dict[str, Any] = {name: {} for name, _ in case}
    for dotted, value in case.items():
        if value is not None or dotted not in FILE_KEYS or dotted.startswith("model."):
            name, key = dotted.split(".")
            sections[name][key] = plain(value)
    return tomli_w.dumps({"format_version": FORMAT_VERSION} | sections)


def _is_case(path: Path) -> bool:
    if path.suffix.lower() == ".toml":
        return True
    return path.is_file() and path.stat().st_size < 2**16 and bool(_SECTION.search(read_text(path)))


def _flatten(text: str, path: Path | None) -> dict[str, Any]:
    """The values in a TOML text under their ``section.key`` names."""
    try:
        tables = tomllib.loads(text.replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise _syntax_error(str(error), text, path) from None
    tables = _lower_case(tables, text, path)
    version = tables.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        cause = f"format_version is {version!r}, and this release reads up to {FORMAT_VERSION}"
        raise InputError(cause, path, _line_of("format_version", text))
    values = {}
    for name, table in tables.items():
        entries = _lower_case(table, text, path) if isinstance(table, dict) else {"": table}
        for key, value in entries.items():
            dotted = f"{name}.{key}".rstrip(".")
            values[_known(dotted, path, _line_of(dotted, text))] = value
    return values


def _lower_case(table: dict[str, Any], text: str, path: Path | None) -> dict[str, Any]:
    lowered = {key.lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        twice = next(
            key for key in table if lowered[key.lower()] is not table[key] or key != key.lower()
        )
        raise InputError(f"{twice} is given twice", path, _line_of(twice, text))
    return lowered


def _known(key: str, path: Path | None = None, line: int | None = None) -> str:
    if key in KEYS:
        return key
    namesakes = [known for known in KEYS if known.split(".")[1] == key.split(".")[-1]]
    nearest = difflib.get_close_matches(key, namesakes or KEYS, n=1, cutoff=0)[0]
    raise InputError(f"there is no setting {key!r}; the nearest is {nearest}", path, line)


def _anchored(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The values with file names made into paths that start from ``folder``."""

    def anchor(value: Any, may_be_number: bool) -> Any:
        if isinstance(value, list | tuple):
            return [anchor(item, may_be_number) for item in value]
        if isinstance(value, str) and may_be_number and re.fullmatch(r"[-+\d.eE]+", value):
            return value
        named = isinstance(value, str | PathLike) and value != "auto"
        return folder / Path(value).expanduser() if named else value

    return {
        key: anchor(value, key.startswith("model.")) if key in FILE_KEYS else value
        for key, value in values.items()
    }


def _line_of(dotted: str, text: str) -> int | None:
    """The line that sets a key, or else the one that opens its section."""
    name, _, key = dotted.partition(".")
    found = None
    for number, line in enumerate(text.lower().split("\n"), 1):
        opening = re.split(r"[=\]]", line)[0].strip().replace('"', "")
        if opening == dotted or (found and opening == key):
            return number
        if opening.replace(" ", "") == f"[{name}":
            found = number
    return found


def _syntax_error(message: str, text: str, path: Path | None) -> InputError:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    lines = text.rstrip("\n").split("\n")
    number = min(int(place[1]), len(lines)) if place else len(lines)
    hints = {
        r"[\u201c\u201d\u2018\u2019]": "use straight quotes",
        r"\\": "write paths with / or in single quotes",
        r"=\s*-?\d+,\d": "use a decimal point",
        r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
        r"=\s*[A-Za-z/~]": "put text in quotes",
        r"=\s*-?(\.\d|\d+\.(\D|$))": "put a digit on both sides of the decimal point",
    }
    hint = next(
        (f"; {advice}" for sign, advice in hints.items() if re.search(sign, lines[number - 1])), ""
    )
    return InputError(f"not valid TOML: {message.split(' (at ')[0]}{hint}", path, number)
