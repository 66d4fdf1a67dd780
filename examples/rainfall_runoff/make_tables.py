"""Writes weather.csv and discharge.csv beside itself. Both are synthetic."""

from pathlib import Path

import numpy as np
from catchment import step

DAYS = 365
FOLDER = Path(__file__).parent

rng = np.random.default_rng(0)
dates = np.datetime64("2021-01-01") + np.arange(DAYS + 1)
rain = np.round((rng.random(DAYS) < 0.4) * rng.exponential(7.0, DAYS), 1)
evaporation = np.round(1.8 - 1.4 * np.cos(2 * np.pi * (np.arange(DAYS) - 10) / 365), 1)

weather = ["# Synthetic, from make_tables.py. Both are in mm/d.", "date,rain,evaporation"]
gauge = ["# Synthetic, from make_tables.py. The mean of the day before, in mm/d.", "date,flow"]
state = np.array([120.0, 4.0, 30.0, 2.0])
for day in range(DAYS):
    weather.append(f"{dates[day]},{rain[day]},{evaporation[day]}")
    state = step(state, day, 1.0, rain[day], evaporation[day], capacity=220.0, quick_days=2.0)
    reading = "" if 200 <= day < 214 else f"{state[3] + 0.1 * rng.standard_normal():.2f}"
    gauge.append(f"{dates[day + 1]},{reading}")

(FOLDER / "weather.csv").write_text("\n".join(weather) + "\n")
(FOLDER / "discharge.csv").write_text("\n".join(gauge) + "\n")
