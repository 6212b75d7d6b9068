from contextlib import ExitStack, closing

import pytest

from bikebot_core.parameters import Config
from bikebot_sim.emulators.bench import Bench


@pytest.fixture
def keep():
    """Closes whatever it is given at the end of the test, newest first."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def make_bench(keep):
    return lambda **changes: keep(Bench(Config().overlay(**changes)))


@pytest.fixture
def bench(make_bench):
    return make_bench()
