"""The built-in profiles, and the one that the key `provider` names."""

from functools import cache
from pathlib import Path

from postcast.datasets.config.sources import Provider, profile_keys
from postcast.datasets.config.yaml_files import load_packaged_yaml
from postcast.datasets.providers.profile import Profile, layouts
from postcast.errors import PostcastError, suggest

_FOLDER = Path(__file__).parent / "profiles"


def provider_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


@cache
def _built_in(name: str | None) -> tuple[Profile, ...]:
    if name is None:
        return tuple(profile for each in provider_names() for profile in _built_in(each))
    return layouts(load_packaged_yaml(_FOLDER / f"{name}.yaml"), name, name)


def profiles(provider: Provider | None) -> tuple[Profile, ...]:
    """The layouts of a provider; of all built-in ones where none is named."""
    if provider is None:
        return _built_in(None)
    if isinstance(keys := profile_keys(provider), dict):
        where = provider if isinstance(provider, str) else "provider"
        return layouts(keys, Path(where).stem, where)
    if (name := keys.lower().replace("_", "-")) == "none":
        return ()
    if name not in provider_names():
        hint = suggest(name, [*provider_names(), "none"])
        raise PostcastError(f"no provider {keys!r}; a profile of your own ends in .yaml, or {hint}")
    return _built_in(name)
