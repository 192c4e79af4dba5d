"""Sentences that name options, which each front end calls by a name of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple


class Option(NamedTuple):
    """An argument or a field of the settings, by its name in Python, and a value to give it."""

    name: str
    value: str | int | None = None

    def __str__(self) -> str:
        return f"`{self.name}`" if self.value is None else f"`{self.name}={self.value!r}`"


Wording = Callable[[Option], str]
"""Returns what a front end calls an option: a flag, or the label of a control."""


class Message(str):
    """As a string, it names options as Python does. `worded` names them in any other way.

    `+` keeps the options. An f-string keeps only the text.
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Message:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(
            each for part in parts for each in (part.parts if isinstance(part, Message) else [part])
        )
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts

    def __add__(self, other: str) -> Message:
        return Message(self, other)

    def __radd__(self, other: str) -> Message:
        return Message(other, self)

    @classmethod
    def joined(cls, separator: str, items: Iterable[str | Option]) -> Message:
        return cls(*[part for item in items for part in (separator, item)][1:])

    @classmethod
    def of_stored(cls, stored: str | list[Any]) -> Message:
        """Return the message whose `parts`, or whose plain text, JSON has kept."""
        parts = [stored] if isinstance(stored, str) else stored
        return cls(*(part if isinstance(part, str) else Option(*part) for part in parts))

    @property
    def options(self) -> tuple[Option, ...]:
        return tuple(part for part in self.parts if isinstance(part, Option))

    def renamed(self, names: Mapping[str, str]) -> Message:
        """Return the message with other names for some of its options."""
        return Message(
            *(
                part._replace(name=names.get(part.name, part.name))
                if isinstance(part, Option)
                else part
                for part in self.parts
            )
        )


def worded(text: str, wording: Wording) -> str:
    """Return a note or an error's message, with its options named by a front end."""
    return "".join(
        wording(part) if isinstance(part, Option) else part for part in Message(text).parts
    )
