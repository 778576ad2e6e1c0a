import pytest

from tests.support.guarded import guarded_site


@pytest.fixture
async def site(tmp_path):
    async with guarded_site(tmp_path) as made:
        yield made
