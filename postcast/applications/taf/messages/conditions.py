"""Gathering the wind, visibility, weather and cloud of one group from its tokens."""

from postcast.applications.taf.messages.plain_language import trusted
from postcast.applications.taf.messages.reports import Conditions, Layer, Sky
from postcast.applications.taf.messages.tokens import TEN_KILOMETRES_OR_MORE, Kind, Token

_UNVERIFIED = (Kind.UNVERIFIED, Kind.PRESSURE, Kind.TREND)


def gather(tokens: list[Token], unread: list[str], *, complete: bool) -> Conditions:
    """What the tokens state; those that do not belong are added to `unread`.

    A `complete` group (an observation, an opening forecast, FM) that names no weather has none.
    """
    wind = visibility = sky = None
    weather: tuple[str, ...] | None = None
    layers: list[Layer] = []
    weather_missing = False
    before = None
    for text, kind, value in trusted(tokens, complete=complete):
        if kind is Kind.LAYER:
            layers.append(value)
        elif kind is Kind.WIND and wind is None and (visibility is None or not text.isdigit()):
            wind = value
        elif kind is Kind.VISIBILITY:
            if visibility is None:
                visibility = value
            elif value is not None and (value.metres > visibility.metres or before is not kind):
                # Only the minimum visibility may follow the prevailing one.
                unread.append(text)
        elif kind is Kind.WEATHER:
            if value is None:
                weather_missing = True
            else:
                weather = (weather or ()) + value
        elif kind is Kind.CLEAR:
            sky = value
        elif kind is Kind.CAVOK and visibility in (None, TEN_KILOMETRES_OR_MORE):
            visibility, weather, sky = TEN_KILOMETRES_OR_MORE, weather or (), Sky(partial=True)
        elif kind not in _UNVERIFIED:
            unread.append(text)
        before = kind
    if layers:
        # An automatic station adds //////CB to layers that it did measure.
        measured = [layer for layer in layers if layer.octas or layer.base is not None]
        sky = Sky(tuple(measured)) if measured else sky
    if weather is None and complete and not weather_missing:
        weather = ()
    return Conditions(wind, visibility, weather, sky)
