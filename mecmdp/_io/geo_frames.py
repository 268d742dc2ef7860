"""What does a GeoDataFrame's geometry say? GeoPandas itself is never imported."""

from typing import Any

import numpy as np
import pandas as pd

from mecmdp._city import geo
from mecmdp._io.column_names import candidates
from mecmdp._io.report import PLACE_ROLES, Request
from mecmdp._io.rows import numbers


def has_points(frame: Any) -> bool:
    geometry = getattr(frame, "geometry", None) if hasattr(frame, "to_crs") else None
    return geometry is not None and bool((geometry.geom_type == "Point").mean() > 0.5)


def with_geometry(frame: Any, request: Request) -> dict[str, Any]:
    """Return `columns` with the geometry as the position, unless the caller has chosen another.

    Other columns may be left over from before a change of projection, or of the points.
    """
    own = "metres" if frame.crs and frame.crs.is_projected else "degrees"
    chosen = any(request.given.get(role) is not None for role in (*PLACE_ROLES, "polyline"))
    if chosen or "point" in request.given or (frame.crs and request.coordinates not in (None, own)):
        return request.given
    if not request.coordinates and _degrees_agree(frame):
        return request.given
    return request.given | {"point": list(frame.columns).index(frame.geometry.name)}


def _degrees_agree(frame: Any) -> bool:
    """Whether columns of latitude and longitude just repeat the geometry, to about a metre."""
    columns = [candidates(list(frame.columns), role, {}) for role in ("lon", "lat")]
    if not frame.crs or not all(columns):
        return False
    written = np.column_stack([numbers(frame.iloc[:, found[0]]) for found in columns])
    points = frame.geometry.to_crs(4326).bounds[["minx", "miny"]]
    return np.allclose(points, written, rtol=0, atol=1e-5, equal_nan=True)


def check_true_metres(frame: Any) -> None:
    """Measure a step east and a step north on the Earth, since a map may stretch its units."""
    spot = frame.geometry[frame.geometry.is_valid & ~frame.geometry.is_empty].iloc[:1].centroid
    points = pd.concat([spot, spot.translate(100, 0), spot.translate(0, 100)]).to_crs(4326)
    lat, lon = points.y.to_numpy(), points.x.to_numpy()
    steps = np.hypot(*geo.project(lat, lon, (lat[0], lon[0]))[1:].T) if len(lat) else 100
    if not np.allclose(steps, 100, rtol=0.02):
        raise ValueError(
            f"the DataFrame is in {frame.crs.name}, whose units are not metres on the ground. "
            f"Pass frame.to_crs(4326), with columns={{'point': {frame.geometry.name!r}}}"
        )
