"""Flight times along a route, through an ensemble of winds."""

from postcast.inference.flight.calibration import calibrate
from postcast.inference.flight.route import Route, read_route
from postcast.inference.flight.times import Flight, flight_times
from postcast.inference.flight.winds import open_winds

__all__ = ["Flight", "Route", "calibrate", "flight_times", "open_winds", "read_route"]
