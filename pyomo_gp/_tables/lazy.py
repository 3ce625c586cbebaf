"""Fields of a dataclass that are worked out when they are first read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pyomo_gp._engine.run import public_call
from pyomo_gp._stored import stored

T = TypeVar("T")


@stored("Later")
@dataclass(frozen=True)
class Later(Generic[T]):
    """Stands for what a function will return."""

    make: Callable[[], T]


def on_demand(*default: object) -> Any:
    """A field that takes a value or a ``Later``. It may have one default."""
    return _OnDemand(*default)


class _OnDemand(Generic[T]):
    def __init__(self, *default: T) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: T | Later[T]) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: object, owner: type | None = None) -> T:
        if instance is None or self._name not in vars(instance):
            if not self._default:
                raise AttributeError(self._name)
            return self._default[0]
        if isinstance(value := vars(instance)[self._name], Later):
            with public_call():
                value = vars(instance)[self._name] = value.make()
        return value
