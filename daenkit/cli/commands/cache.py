"""Show where the cache is and what it holds, or empty it.

It keeps what is dear to compute and is shared between runs: subspaces, climates, fitted models and
a program's free runs. Whatever is deleted is computed again when it is next needed. The variable
DAENKIT_CACHE chooses the folder. Results and compiled kernels lie elsewhere, and are not touched.
"""

import argparse

from daenkit.base.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--clear", action="store_true", help="delete the files that daenkit made, and no others"
    )


def main(arguments: argparse.Namespace) -> int:
    from daenkit.base.cache import cache_folder
    from daenkit.base.cache_contents import contents, remove

    folder = cache_folder().absolute()
    try:
        entries, others = contents(folder)
        if arguments.clear:
            remove(entries, folder)
    except OSError as error:
        raise InputError(
            f"cannot {'clear' if arguments.clear else 'read'} the cache: {error.strerror}: "
            f"{error.filename}. Check its permissions, or set DAENKIT_CACHE to another folder."
        ) from None
    rows = [("folder", str(folder))]
    for kind in () if arguments.clear else sorted({entry.kind for entry in entries}):
        rows.append((kind, _amount([entry.size for entry in entries if entry.kind == kind])))
    rows.append(("deleted" if arguments.clear else "total", _amount([e.size for e in entries])))
    if others:
        rows.append(("other", f"{len(others)} not known to be daenkit's, which --clear leaves"))
    width = max(len(label) for label, _ in rows) + 2
    print("\n".join(f"{label:<{width}}{text}" for label, text in rows))
    return 0


def _amount(sizes: list[int]) -> str:
    from daenkit.base.machine import in_units

    return f"{len(sizes)} file{'s' * (len(sizes) != 1)}, {in_units(sum(sizes))}"
