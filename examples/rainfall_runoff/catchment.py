"""A catchment as three stores of water, in mm over its area. Time is in days.

Rain wets the soil, and the wetter the soil is, the more of the rain runs off. The runoff reaches
the river through a quick store and through the groundwater. The state ends with the discharge,
in mm/d, so that a gauge can observe it.
"""

import numpy as np

QUICK_SHARE = 0.6
GROUND_DAYS = 40.0


def step(x, t, dt, rain, evaporation, capacity=150.0, quick_days=3.0):
    """`rain` and the potential `evaporation` are in mm/d, and the soil's `capacity` is in mm."""
    soil, quick, ground = x[..., 0], x[..., 1], x[..., 2]
    runoff = rain * dt * np.minimum(soil / capacity, 1) ** 2
    soil = (soil + rain * dt - runoff) * np.exp(-evaporation * dt / capacity)
    quick = quick + QUICK_SHARE * runoff
    ground = ground + (1 - QUICK_SHARE) * runoff
    from_quick = quick * (1 - np.exp(-dt / quick_days))
    from_ground = ground * (1 - np.exp(-dt / GROUND_DAYS))
    discharge = (from_quick + from_ground) / dt
    return np.stack([soil, quick - from_quick, ground - from_ground, discharge], axis=-1)
