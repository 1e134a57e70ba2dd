"""Surveys whose truth is known. The station stands at 0, 0 and is 30 m high."""

import numpy as np
import pandas as pd
from pyproj import Proj
from scipy.spatial.distance import cdist

HEIGHT_M = 30
EXPONENT = 3.2
LAT, LON = 60.2, 24.9


def true_loss_db(distance_m):
    return 90 + 10 * EXPONENT * np.log10(np.divide(distance_m, 100))


def survey(
    seed,
    count=600,
    sigma_db=6,
    distance_m=150,
    noise_db=2,
    rayleigh=False,
    clip_db=None,
    noise_floor_db=None,
):
    """Places 20 m to 1.5 km away, with exact Gudmundson shadowing, in columns x, y and loss."""
    rng = np.random.default_rng(seed)
    ground_m, bearing = (
        np.exp(rng.uniform(np.log(20), np.log(1500), count)),
        rng.uniform(0, 2 * np.pi, count),
    )
    positions_m = np.column_stack([np.sin(bearing), np.cos(bearing)]) * ground_m[:, None]
    loss_db = true_loss_db(np.hypot(ground_m, HEIGHT_M)) + rng.normal(0, noise_db, count)
    if sigma_db:
        alike = np.exp(-cdist(positions_m, positions_m) / distance_m)
        loss_db += sigma_db * np.linalg.cholesky(alike) @ rng.normal(size=count)
    if rayleigh:
        loss_db -= 10 * np.log10(rng.exponential(size=count))
    if clip_db is not None:
        loss_db = np.minimum(loss_db, clip_db)
    if noise_floor_db is not None:
        noise = 10 ** (rng.normal(-noise_floor_db, 0.5, count) / 10)
        loss_db = -10 * np.log10(10 ** (-loss_db / 10) + noise)
    return pd.DataFrame({"x": positions_m[:, 0], "y": positions_m[:, 1], "path_loss_db": loss_db})


def in_degrees(table):
    """The same survey around LAT, LON."""
    lon, lat = Proj(proj="aeqd", lat_0=LAT, lon_0=LON, ellps="WGS84")(
        table.x, table.y, inverse=True
    )
    return table.drop(columns=["x", "y"]).assign(lat=lat, lon=lon)
