"""Degrees to metres and back, anywhere on a spherical Earth."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from mecmdp._checks import Floats, Ints, number

EARTH_RADIUS = 6_371_008.8

LatLon = tuple[float, float]


def check_center(center: Any) -> LatLon:
    if np.shape(center) != (2,):
        raise ValueError(f"center must be (latitude, longitude), not {center!r}")
    lat = number("center's latitude", center[0], -90, 90)
    return lat, number("center's longitude", center[1], -180, 180)


def project(lat: ArrayLike, lon: ArrayLike, center: LatLon) -> Floats:
    """Metres east and north of `center`, by the azimuthal equidistant projection."""
    east, north, up = _frame(center) @ _unit_vectors(lat, lon).T
    angle = np.arctan2(np.hypot(east, north), up)
    bearing = np.arctan2(east, north)
    return EARTH_RADIUS * np.column_stack([angle * np.sin(bearing), angle * np.cos(bearing)])


def unproject(xy: Floats, center: LatLon) -> tuple[Floats, Floats]:
    angle = np.hypot(*xy.T) / EARTH_RADIUS
    flat = xy * (np.sinc(angle / np.pi) / EARTH_RADIUS)[:, None]
    return _degrees(np.column_stack([flat, np.cos(angle)]) @ _frame(center))


def middle(lat: ArrayLike, lon: ArrayLike) -> LatLon:
    """A centre that neither stray points nor the 180th meridian can pull away."""
    vectors = _unit_vectors(lat, lon)
    middle_lat, middle_lon = _degrees(np.median(vectors, axis=0))
    return float(middle_lat), float(middle_lon)


def in_metres(places: Floats, degrees: bool) -> Floats:
    """Points whose straight distances are metres. Those on the Earth get three coordinates."""
    return EARTH_RADIUS * _unit_vectors(*places.T) if degrees else places


def thin(positions: Floats, spacing: float, *, degrees: bool) -> Ints:
    """The points that remain if, in order, each one removes the later ones within `spacing` m."""
    tree = KDTree(points := in_metres(positions, degrees))
    radius = max(spacing - 1e-6, 0)  # points exactly `spacing` apart both stay
    crowded = tree.query(points, k=2, distance_upper_bound=spacing + 1e-6)[0][:, 1] <= radius
    kept = np.ones(len(points), dtype=bool)
    for index in np.flatnonzero(crowded):
        if kept[index]:
            kept[tree.query_ball_point(points[index], radius)] = False
            kept[index] = True
    return np.flatnonzero(kept)


def _unit_vectors(lat: ArrayLike, lon: ArrayLike) -> Floats:
    phi, lam = np.radians(np.asarray(lat, float)), np.radians(np.asarray(lon, float))
    level = np.cos(phi)
    return np.column_stack([level * np.cos(lam), level * np.sin(lam), np.sin(phi)])


def _degrees(vectors: Floats) -> tuple[Floats, Floats]:
    x, y, z = vectors.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def _frame(center: LatLon) -> Floats:
    """The directions east, north and up at `center`, as rows."""
    lat, lon = center
    return _unit_vectors([0, lat + 90, lat], [lon + 90, lon, lon])
