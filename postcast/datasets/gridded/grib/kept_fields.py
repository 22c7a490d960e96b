"""The fields of one GRIB file at the stations, as `postcast extract` keeps them."""

from pathlib import Path

import numpy as np

from postcast.datasets.gridded.extracts import Extract, extracted
from postcast.datasets.gridded.grib.choosing import Chooser, Field

_PLAIN = ("variable", "is_extra", "meets_where", "run", "lead", "member", "offset", "part")


def fields_of(file: Path, chooser: Chooser) -> list[Field]:
    """The chosen fields of a file, which is read only if they were not kept."""
    if chooser.selection.sites is None:
        return chooser.fields(file)

    def restored(extract: Extract) -> list[Field]:
        return [
            Field(
                **{name: stated[name] for name in _PLAIN},
                header=chooser.headers.shared(stated["keys"], stated["window"]),
                file=file,
                values=extract.arrays["values"][i],
                north=extract.arrays.get(f"north_{i}"),
            )
            for i, stated in enumerate(extract.description)
        ]

    return extracted(
        file, "grib", chooser.selection, lambda: chooser.fields(file), _extract, restored
    )


def _extract(fields: list[Field]) -> Extract:
    description = [
        {name: getattr(field, name) for name in _PLAIN}
        | {"keys": field.header.keys, "window": field.header.window}
        for field in fields
    ]
    arrays = {f"north_{i}": f.north for i, f in enumerate(fields) if f.north is not None}
    return Extract(description, {"values": np.array([field.values for field in fields]), **arrays})
