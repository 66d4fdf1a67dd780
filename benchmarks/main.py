"""Measure daenkit. Run it through scripts/benchmark, while nothing else runs."""

import argparse
import logging
import os
import platform

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import commands  # noqa: E402
import cycles  # noqa: E402
import fields  # noqa: E402
import launches  # noqa: E402
import release  # noqa: E402
import scale  # noqa: E402

PARTS = {
    "cycles": lambda rounds: cycles.compare(rounds, os.environ.get("DAPPER_PYTHON")),
    "release": release.beside_release_1,
    "million": scale.million,
    "shares": commands.shares,
    "startup": commands.startup,
    "sweeps": commands.sweeps,
    "threads": commands.threads,
    "launches": launches.launches,
    "large": scale.large,
    "growth": scale.growth,
    "field": fields.large_field,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}, or all (default: cycles)")
    parser.add_argument("--rounds", type=int, default=3, help="runs to a median (default: 3)")
    parser.add_argument("--no-dapper", action="store_true", help="time daenkit alone")
    arguments = parser.parse_args()
    parts = list(PARTS) if "all" in arguments.parts else arguments.parts or ["cycles"]
    for unknown in set(parts) - set(PARTS):
        parser.error(f"unknown part {unknown}")
    if arguments.no_dapper:
        os.environ.pop("DAPPER_PYTHON", None)
    logging.getLogger("daenkit").setLevel(logging.ERROR)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in parts:
        PARTS[part](max(1, arguments.rounds))


if __name__ == "__main__":
    main()
