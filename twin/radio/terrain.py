"""Links over uneven ground: the antennas' altitudes, the profile between them, and its loss."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.core.jit import kernel
from twin.radio.channel import Links
from twin.radio.diffraction import EARTH_RADIUS_M, bulge_m, bullington_db
from twin.radio.path_loss import LIGHT_M_PER_S
from twin.radio.surfaces import GridSurface, Surface, places_of_cells

SHADOW_DB = 10.0
"""A link that loses this much to the ground is said to be behind a ridge. Grazing costs 12 dB."""

FILL_HOLES = "set `terrain.fill_holes: true` to interpolate across it, or use a map without it"

_MOST_POINTS = 20_000
_SAME_PLACE_M = 1e-3


class UnknownGround(InputError):
    """A node or a link is where the terrain has no height."""


class Profile(NamedTuple):
    """A cut through the ground from a node to the hub, in which a ray is straight."""

    along_m: Floats
    """The distance of each point from the node."""
    ground_m: Floats
    """The ground's altitude there, with the Earth's bulge."""
    line_m: Floats
    """The altitude of the straight line between the antennas."""
    places_m: Floats
    """East and north of each point."""


@dataclass(frozen=True, eq=False)
class Terrain:
    """The ground of a mission. Altitudes are above sea level, and NaN where the map has none."""

    surface: Surface
    diffracts: bool = True
    """Whether the ground costs a link anything beyond its length and its angle."""

    def altitudes_m(self, places_m: ArrayLike) -> Floats:
        """The ground's altitude at each row of east and north."""
        return _altitudes_m(self.surface, np.array(places_m, dtype=float, order="C", ndmin=2))

    def diffraction_db(self, nodes_m: Floats, hub_m: Floats, carrier_hz: float) -> Floats:
        """Bullington's loss from the hub to each node.

        Args:
            nodes_m: A row of east, north and altitude for each node's antenna.
            hub_m: The same for the hub.
            carrier_hz: The carrier frequency.
        """
        if not self.diffracts:
            return np.zeros(len(nodes_m))
        return _losses_db(self.surface, nodes_m, hub_m, LIGHT_M_PER_S / carrier_hz)

    def profile(self, node_m: Floats, hub_m: Floats) -> Profile:
        """The cut between two antennas, each given as east, north and altitude."""
        along_m, ground_m = np.empty((2, _MOST_POINTS + 2))
        count = _trace(self.surface, node_m, hub_m, along_m, ground_m)
        along_m = along_m[:count]
        line_m = node_m + np.outer(along_m / (along_m[-1] or 1), hub_m - node_m)
        return Profile(along_m, ground_m[:count] + bulge_m(along_m), line_m[:, 2], line_m[:, :2])

    def under(self, links: Links) -> Links:
        """The links with their altitudes and their diffraction filled in.

        Raises:
            UnknownGround: An end is off the map or on a hole, or a link crosses a hole.
        """
        ends_m = np.empty((len(links.ids) + 1, 3))
        ends_m[0], ends_m[1:, :2] = links.hub_m, links.positions_m
        ends_m[1:, 2] = links.antenna_heights_m
        ends_m[:, 2] += self.altitudes_m(ends_m[:, :2])
        loss_db = self.diffraction_db(ends_m[1:], ends_m[0], links.carrier_hz)
        if math.isnan(ends_m[:, 2].sum() + loss_db.sum()):
            fault = self._fault(("the hub", *links.ids), ends_m, loss_db)
            raise UnknownGround(f"terrain: at {links.time_s:g} s, {fault}")
        return replace(
            links,
            altitudes_m=ends_m[1:, 2],
            hub_altitude_m=float(ends_m[0, 2]),
            diffraction_db=loss_db,
        )

    def _fault(self, names: tuple[str, ...], ends_m: Floats, loss_db: Floats) -> str:
        if (unknown := np.isnan(ends_m[:, 2])).any():
            end = int(unknown.argmax())
            return f"{names[end]} at {self.why_unknown(ends_m[end, :2])}"
        end = 1 + int(np.isnan(loss_db).argmax())
        cut = self.profile(ends_m[end], ends_m[0])
        place_m = cut.places_m[np.isnan(cut.ground_m).argmax()]
        return f"the link to {names[end]}, as it passes {self.why_unknown(place_m)}"

    def why_unknown(self, place_m: Floats) -> str:
        """For a place without an altitude: where it is, the cause and the fix."""
        grid, where = self.surface, written_place(place_m)
        assert isinstance(grid, GridSurface)
        if grid.holds_cell(*grid.column_and_row(*place_m)):
            return f"{where} is on a hole in the terrain's data; {FILL_HOLES}"
        rows, columns = grid.heights_m.shape
        corners = np.array([(x, y) for x in (0, columns) for y in (0, rows)]) - 0.5
        corners_m = places_of_cells(grid, corners)
        # The inner pairs, since the map's north is not quite ours.
        low_m, high_m = np.sort(corners_m, axis=0)[1:3]
        return (
            f"{where} is off the terrain's map, which reaches from {written_place(low_m)} to "
            f"{written_place(high_m)}; check the position and the `origin`, or start afresh with "
            "a larger file or a wider `terrain.margin`"
        )


def written_place(place_m: Floats) -> str:
    """East and north, as a scenario gives them."""
    return f"[{place_m[0]:z.0f}, {place_m[1]:z.0f}]"


@kernel
def _altitudes_m(surface: Surface, places_m: Floats) -> Floats:
    altitudes_m = np.empty(len(places_m))
    for n in range(len(places_m)):
        altitudes_m[n] = surface.altitude_and_stride_m(places_m[n, 0], places_m[n, 1])[0]
    return altitudes_m


@kernel(allocates=False)
def _trace(
    surface: Surface, node_m: Floats, hub_m: Floats, along_m: Floats, ground_m: Floats
) -> int:
    """Fills in a profile, with both its ends, and returns its number of points."""
    east_m, north_m = hub_m[0] - node_m[0], hub_m[1] - node_m[1]
    length_m = math.hypot(east_m, north_m)
    count, gone_m = 0, 0.0
    while gone_m < length_m - _SAME_PLACE_M:
        share = gone_m / length_m
        altitude_m, stride_m = surface.altitude_and_stride_m(
            node_m[0] + share * east_m, node_m[1] + share * north_m
        )
        along_m[count], ground_m[count] = gone_m, altitude_m
        count += 1
        gone_m += max(stride_m, length_m / _MOST_POINTS)
    along_m[count] = length_m
    ground_m[count] = surface.altitude_and_stride_m(hub_m[0], hub_m[1])[0]
    return count + 1


@kernel
def _losses_db(surface: Surface, nodes_m: Floats, hub_m: Floats, wavelength_m: float) -> Floats:
    along_m, ground_m = np.empty(_MOST_POINTS + 2), np.empty(_MOST_POINTS + 2)
    losses_db = np.empty(len(nodes_m))
    for n in range(len(nodes_m)):
        count = _trace(surface, nodes_m[n], hub_m, along_m, ground_m)
        losses_db[n] = bullington_db(
            along_m[:count], ground_m[:count], nodes_m[n, 2], hub_m[2], wavelength_m, EARTH_RADIUS_M
        )
    return losses_db
