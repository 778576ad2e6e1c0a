import pytest

from tests.campaign.campaign import Campaign
from tests.campaign.judge import Promise
from tests.contract.case import all_cases

pytestmark = pytest.mark.timeout(1500)


async def test_the_promises_hold_on_every_model_and_link(tmp_path):
    async with Campaign(tmp_path, 1, all_cases()) as campaign:
        await campaign.run(commands=800, faults=80, restart_every=250)
    assert not campaign.verdict(), campaign.verdict()
    assert campaign.counts["restarts"] >= 2
    assert campaign.counts["answered Good"] > 300


@pytest.mark.parametrize("promise", Promise, ids=lambda promise: promise.name.lower())
async def test_the_campaign_catches_a_deliberate_bug(tmp_path, promise):
    steppers = [case for case in all_cases() if (case.model, case.scheme) == ("SMD34E2", "modbus")] * 12
    async with Campaign(tmp_path, 2, steppers, bug=promise) as campaign:
        await campaign.run(commands=20_000)  # it ends at the first catch
    assert promise in [broken for broken, _ in campaign.broken]
    assert "The seed is 2." in campaign.verdict()
