"""A small program for the tests, in sh and awk, which notes each of its launches."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np

SIZE = 4
_SCRIPT = """#!/bin/sh
echo "$*" >> {log}
{before}
awk -v steps="$4" -v a="$5" '{{ x[NR - 1] = $1 }} END {{
    for (n = 0; n < steps; n++) {{
        for (i = 0; i < NR; i++) y[i] = 0.6 * x[(i + 1) % NR] + a * sin(x[i])
        for (i = 0; i < NR; i++) x[i] = y[i]
    }}
    for (i = 0; i < NR; i++) printf "%.{digits}g\\n", x[i]
}}' "$1" > "$2"
{after}
"""
TWIN = (
    f"model.size={SIZE} model.parameters.a=2.5 model.spin_up=3 model.climate_length=4 "
    "cycles=3 N_ens=3 obs.interval=2"
)


def step(x, t, dt, a):
    """What the program computes."""
    return 0.6 * np.roll(x, -1, axis=-1) + a * np.sin(x)


@dataclass
class Script:
    """It takes the arguments INPUT OUTPUT TIME STEPS A."""

    folder: Path

    def build(self, before="", after="", digits=17):
        """`before` and `after` are lines of sh round the model."""
        self.folder.mkdir(exist_ok=True)
        log = shlex.quote(str(self.folder / "log"))
        self.path.write_text(_SCRIPT.format(log=log, before=before, after=after, digits=digits))
        self.path.chmod(0o755)
        return self

    @property
    def path(self):
        return self.folder / "ring"

    @property
    def command(self):
        return shlex.quote(str(self.path)) + " {input} {output} {time} {steps} {a}"

    @property
    def keys(self):
        return f"model=program {shlex.quote(f'model.command={self.command}')} {TWIN}"

    def launches(self):
        """The arguments of each launch since this was last asked."""
        log = self.folder / "log"
        lines = log.read_text().splitlines() if log.exists() else []
        log.write_text("")
        return [line.split() for line in lines]


def announced(err):
    """The words before the count, and the count."""
    hedge, count = re.search(r"launches of the program: ([a-z ]*)(\d+)", err).groups()
    return hedge.strip(), int(count)
