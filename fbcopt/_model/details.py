"""A solution's further results, by name."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fbcopt._base.arrays import frozen


class Details(Mapping[str, Any]):
    """A read-only mapping that, unlike a mapping proxy, can be pickled."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = {
            name: frozen(item) if isinstance(item, np.ndarray) else item
            for name, item in items.items()
        }

    def __getitem__(self, name: str) -> Any:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)
