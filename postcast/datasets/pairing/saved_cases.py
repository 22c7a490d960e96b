"""Cases that `postcast extract` saved, read again."""

import json

_HOW_FILES_WERE_READ = ("forecasts", "observations", "observations_apart", "fields", "schedule")


def with_saved_source(own: str, saved: str | None) -> str:
    """A reading's `postcast_source`, joined with that of the saved cases which it read.

    A model that is fitted on extracted cases can then forecast from the archive's own files.
    That holds only while the experiment adds no keys on how to read or pair.
    """
    keys, earlier = json.loads(own), json.loads(saved or "{}")
    added = set(keys.get("forecasts", ())) - {"interpolation"}
    if "forecasts" not in earlier or added or keys.get("observations_apart") or "fields" in keys:
        return own
    kept = {key: value for key, value in earlier.items() if key not in ("transform", "thresholds")}
    return json.dumps(kept | {k: v for k, v in keys.items() if k not in _HOW_FILES_WERE_READ})
