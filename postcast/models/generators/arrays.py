"""The fitted parts of a generator as labelled arrays, which is how a model file holds them."""

from typing import Any, ClassVar, Self

import xarray as xr


class Arrays:
    """A dataclass whose fields are all arrays, with the dimensions in `DIMS`."""

    DIMS: ClassVar[dict[str, tuple[str, ...]]]

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset({name: (dims, getattr(self, name)) for name, dims in self.DIMS.items()})

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> Self:
        fields: dict[str, Any] = {name: stored[name].values for name in cls.DIMS}
        return cls(**fields)
