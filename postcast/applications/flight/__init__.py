"""Flight times along a route, through an ensemble of winds."""

from postcast.applications.flight.calibration import calibrate
from postcast.applications.flight.route import Route, read_route
from postcast.applications.flight.times import Flight, flight_times
from postcast.applications.flight.winds import open_winds

__all__ = ["Flight", "Route", "calibrate", "flight_times", "open_winds", "read_route"]
