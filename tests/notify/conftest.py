import pytest

from tests.support.receivers import configured
from tests.support.timeline import Timeline


@pytest.fixture
def timeline(tmp_path):
    made = []

    def make(*targets, stations=2, start="2026-01-13T02:00Z", config=None):  # a Tuesday night
        made.append(Timeline(tmp_path, config or configured(list(targets), stations), start))
        return made[-1]

    yield make
    made[0].store.close()
