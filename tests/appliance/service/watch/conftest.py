import pytest

from campaign.watched_site import PassingClock


@pytest.fixture
def clock():
    return PassingClock()
