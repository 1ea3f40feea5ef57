"""Names that are known at once and imported on first use, so that the front ends start quickly."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any, TypeVar

Value = TypeVar("Value")


class Registry(Mapping[str, Value]):
    """`places` gives each name's "module.attribute" within `package`."""

    def __init__(self, package: str, **places: str) -> None:
        self.package, self.places = package, places

    def __getitem__(self, name: str) -> Value:
        module, _, attribute = self.places[name].rpartition(".")
        return getattr(import_module(f"{self.package}.{module}"), attribute)

    def __contains__(self, name: object) -> bool:
        return name in self.places

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)


def exported(package: str, name: str, homes: Mapping[str, tuple[str, ...]]) -> Any:
    """For a package's `__getattr__`. `homes` lists the names that each of its modules gives."""
    for module, names in homes.items():
        if name in names:
            return getattr(import_module(f"{package}.{module}"), name)
    raise AttributeError(f"module {package!r} has no attribute {name!r}")
