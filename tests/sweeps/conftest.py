import multiprocessing

import pytest


@pytest.fixture(params=["fork", "spawn"])
def start_method(request):
    """Run the test as on Linux, and as on systems where each worker is a new interpreter."""
    if request.param not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {request.param}")
    before = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method(request.param, force=True)
    yield request.param
    multiprocessing.set_start_method(before, force=True)
