"""t = ∫ dr / V_g on tensors: every member and date at once, with gradients."""

import numpy as np
import torch
from torch import Tensor

from postcast.applications.flight.atmosphere import speed_of_sound, standard_temperature
from postcast.applications.flight.positions import place
from postcast.applications.flight.quadrature import Nodes
from postcast.applications.flight.route import Route
from postcast.errors import PostcastError

_SETTLED = 1e-4  # seconds
_ROUNDS = 100


class FlightTime(torch.nn.Module):
    """The seconds on each leg, from winds at the grid points that the route uses.

    The ground speed is V_g = √(V² − w_x²) + w_l, for the airspeed V, the crosswind w_x and the
    tailwind w_l (Gutiérrez Fernández 2018, eqs. 4.5 to 4.13).
    """

    weights: Tensor
    corners: Tensor
    east: Tensor
    north: Tensor
    mach: Tensor
    standard: Tensor
    first: Tensor
    length: Tensor
    simpson: Tensor
    leg: Tensor
    pieces_before: Tensor

    def __init__(self, route: Route, nodes: Nodes) -> None:
        super().__init__()
        self.route, self.nodes = route, nodes
        mach, altitude = np.array([(leg.mach, leg.altitude) for leg in route.legs], float).T
        thirds = nodes.first + np.arange(3)[:, None]
        constants = {
            "weights": nodes.weights,
            "corners": nodes.corners,
            "east": np.sin(np.radians(nodes.course)),
            "north": np.cos(np.radians(nodes.course)),
            "mach": mach[nodes.leg],
            "standard": standard_temperature(altitude)[nodes.leg],
            "first": nodes.first,
            "length": nodes.length,
            "simpson": np.bincount(thirds.ravel(), np.outer([1, 4, 1], nodes.length / 6).ravel()),
            "leg": nodes.leg,
            "pieces_before": np.searchsorted(nodes.first + 2, np.arange(len(nodes.leg)), "right"),
        }
        for name, values in constants.items():
            self.register_buffer(name, torch.tensor(np.ascontiguousarray(values)))

    def forward(
        self, u: Tensor, v: Tensor, temperature: Tensor | None = None, clock: Tensor | None = None
    ) -> Tensor:
        """(..., leg) seconds from m/s and kelvin on (..., point); NaN where a wind is missing.

        With `clock`, the ascending seconds after departure at which the fields hold, they lie on
        (..., clock, point) and change linearly in between.
        """
        u, v = self._at_nodes(u), self._at_nodes(v)
        kelvin = self.standard if temperature is None else self._at_nodes(temperature)
        tail = torch.addcmul(u * self.east, v, self.north)
        cross = torch.addcmul(v * self.east, u, self.north, value=-1)
        airspeed = self.mach * speed_of_sound(kelvin)
        if clock is not None:
            airspeed, tail, cross = self._when_passed(airspeed, tail, cross, clock)
        speed = _ground_speed(airspeed, tail, cross)
        # The cheap test also fails on a missing wind, which is no error.
        if not (speed.min() > 0 and cross.abs().max() < airspeed.min()):
            self._check_headway(speed, airspeed, tail, cross)
        shares = (self.simpson / speed).movedim(-1, 0)
        legs = shares.new_zeros(len(self.route.legs), *shares.shape[1:])
        seconds = legs.index_add(0, self.leg, shares).movedim(0, -1)
        if clock is not None and (late := seconds.cumsum(-1) > clock[-1] + _SETTLED).any():
            leg = self.route.legs[int(late.nonzero()[:, -1].min())]
            raise PostcastError(
                f"{leg} ends after the last winds, which hold {clock[-1] / 3600:.1f} h after "
                "departure; depart earlier or give later winds"
            )
        return seconds

    def _at_nodes(self, field: Tensor) -> Tensor:
        # With points on the first axis, picking corners copies whole rows.
        rows = field.reshape(-1, field.shape[-1]).T.to(self.weights.dtype).contiguous()
        nodes = torch.nn.functional.embedding_bag(
            self.corners, rows, mode="sum", per_sample_weights=self.weights
        )
        return nodes.T.reshape(*field.shape[:-1], -1)

    def _elapsed(self, slowness: Tensor) -> Tensor:
        """The time at each node. Midpoints integrate the parabola that Simpson's rule fits."""
        start, middle, end = (slowness[..., self.first + step] for step in range(3))
        pieces = self.length / 6 * (start + 4 * middle + end)
        ends = torch.nn.functional.pad(pieces.cumsum(-1), (1, 0))
        half = self.length / 24 * (5 * start + 8 * middle - end)
        return ends[..., self.pieces_before].index_add(-1, self.first + 1, half)

    def _when_passed(self, airspeed: Tensor, tail: Tensor, cross: Tensor, clock: Tensor) -> Tensor:
        """The three fields as the aircraft meets them, by Picard's iteration on passing times."""
        fields = torch.stack(torch.broadcast_tensors(airspeed, tail, cross))
        clock = clock.to(fields).contiguous()
        elapsed = self._elapsed(1 / (self.mach * speed_of_sound(self.standard)))
        elapsed = elapsed.expand(*fields.shape[1:-2], -1)
        settled = max(_SETTLED, 100 * torch.finfo(elapsed.dtype).eps * float(elapsed.max()))
        for _ in range(_ROUNDS):
            now = elapsed.clamp(clock[0], clock[-1]).contiguous()
            after = torch.searchsorted(clock, now).clamp(1, len(clock) - 1)
            share = (now - clock[after - 1]) / (clock[after] - clock[after - 1])
            index = after.expand(3, *after.shape).unsqueeze(-2)
            met = torch.lerp(
                fields.gather(-2, index - 1), fields.gather(-2, index), share.unsqueeze(-2)
            )
            met = met.squeeze(-2)
            # A guessed time may meet a gap or a storm that the true one does not.
            speed = _ground_speed(*met).nan_to_num(200.0).clamp(min=1)
            elapsed, before = self._elapsed(1 / speed), elapsed
            if (elapsed - before).abs().max() < settled:
                return met
        leg = self.route.legs[self.nodes.leg[(elapsed - before).abs().nonzero()[:, -1].min()]]
        raise PostcastError(f"{leg}: the winds change too abruptly to follow; check their units")

    def _check_headway(self, speed: Tensor, airspeed: Tensor, tail: Tensor, cross: Tensor) -> None:
        stalled = (speed <= 0) | (cross.abs() >= airspeed)
        found, wind = stalled.nonzero(), torch.hypot(tail, cross)
        if not len(found):
            return
        at = tuple(found[found[:, -1].argmin()].tolist())
        nodes, node = self.nodes, at[-1]
        raise PostcastError(
            f"{self.route.legs[nodes.leg[node]]} meets a wind of {wind.expand_as(stalled)[at]:.0f} "
            f"m/s at {place(nodes.lat[node], nodes.lon[node])}, in which an airspeed of "
            f"{airspeed.expand_as(stalled)[at]:.0f} m/s cannot hold the course; raise the Mach "
            "number or check the winds' units"
        )


def _ground_speed(airspeed: Tensor, tail: Tensor, cross: Tensor) -> Tensor:
    return (airspeed**2 - cross**2).clamp(min=1e-12).sqrt() + tail
