import pytest

from bikebot_ros.interfaces import require_interfaces
from bikebot_ros.network import private_domain

require_interfaces()  # before the test modules import the messages


@pytest.fixture
def domain():
    with private_domain() as number:
        yield number
