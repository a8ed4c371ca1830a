"""Readers of the values in `varterm.toml`. Each takes a value, and where it stands."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from varterm.errors import InputError
from varterm.models.registry import parse_model
from varterm.parsing import parse_number
from varterm.text import near_names, quoted

Parser: TypeAlias = Callable[[Any, str], Any]


def as_table(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{where}: this is a section; write [{where}] with its settings below")
    return value


def section_of(parsers: Mapping[str, Parser]) -> Parser:
    def parse(value: Any, where: str) -> dict[str, Any]:
        parsed = {}
        for key, entry in as_table(value, where).items():
            if key not in parsers:
                place = f" under [{where}]" if where else ""
                raise InputError(f"no setting {quoted(key)}{place}; {near_names(key, parsers)}")
            parsed[key] = parsers[key](entry, f"{where}.{key}".lstrip("."))
        return parsed

    return parse


def list_of(parser: Parser) -> Parser:
    def parse(value: Any, where: str) -> tuple[Any, ...]:
        if not isinstance(value, list):
            raise InputError(f"{where}: this is a list; write it in square brackets")
        return tuple(dict.fromkeys(parser(entry, where) for entry in value))

    return parse


def one_of(*choices: str) -> Parser:
    def parse(value: Any, where: str) -> str:
        if value not in choices:
            raise InputError(
                f"{where}: {quoted(value)} will not do; give {' or '.join(map(quoted, choices))}"
            )
        return str(value)

    return parse


def parse_switch(value: Any, where: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{where}: {quoted(value)} will not do; give true or false, unquoted")
    return value


def parse_words(value: Any, where: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{where}: {quoted(value)} will not do; give some words in quotes")
    return value.strip()


def parse_model_spec(value: Any, where: str) -> str:
    try:
        parse_model(str(value))
    except InputError as error:
        problem = error.without_where if error.where == "model" else str(error)
        raise InputError(problem, where=where) from None
    return str(value).strip()


def parse_book_value(value: Any, where: str) -> float:
    number = parse_number(value, where)
    if number <= 0:
        raise InputError(f"{where}: {quoted(value)} will not do; give an amount above zero")
    return number
