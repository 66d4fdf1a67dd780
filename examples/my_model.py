"""A model as a plain function: Lorenz 96, with the state on the last axis."""

import numpy as np


def tendency(x, forcing):
    ahead, back, back_twice = (np.roll(x, shift, axis=-1) for shift in (-1, 1, 2))
    return (ahead - back_twice) * back - x + forcing


def step(x, t, dt, forcing=8.0):
    a = tendency(x, forcing)
    b = tendency(x + dt / 2 * a, forcing)
    c = tendency(x + dt / 2 * b, forcing)
    d = tendency(x + dt * c, forcing)
    return x + dt / 6 * (a + 2 * b + 2 * c + d)
