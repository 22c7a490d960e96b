"""Positions as a flight's messages and plots write them."""


def place(lat: float, lon: float) -> str:
    """Such as `40.4°N 3.7°W`."""
    return f"{abs(lat):.1f}°{'NS'[int(lat < 0)]} {meridian(lon, '.1f')}"


def meridian(lon: float, style: str = "g") -> str:
    east = (lon + 180) % 360 - 180
    return f"{abs(east):{style}}°{'' if east in (0, -180) else 'EW'[int(east < 0)]}"
