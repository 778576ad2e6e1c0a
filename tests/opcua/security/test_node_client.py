"""node-opcua-client, a stack that shares no code with ours, against each policy and guard."""

import json
from pathlib import Path

from tests.support.guarded import audit_records, forward, issue

SCRIPT = Path(__file__).with_name("policies.js")
POLICIES = ("Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss")


def as_client(identity):
    return {
        "certificate": str(identity.path),
        "key": str(identity.path.with_suffix(".key")),
        "uri": identity.uri,
    }


async def attempts(site, *changes):
    return await site.run_node(SCRIPT, site.url, "operator", json.dumps(changes))


async def test_it_logs_in_with_every_policy_and_mode_and_through_renewals_and_a_port_forward(site):
    await site.start(security=["sign-encrypt", "sign", "none"])
    ways = [
        {"mode": mode, "policy": policy, "nodes": 5000}
        for mode in ("SignAndEncrypt", "Sign")
        for policy in POLICIES
    ]
    ways.append({"mode": "None", "policy": "None"})
    ways.append(
        {"renewals": 2, "settings": {"defaultSecureTokenLifetime": 20_000, "tokenRenewalInterval": 300}}
    )
    async with forward(site.port) as (port, _):
        ways.append({"endpoint": f"opc.tcp://localhost:{port}", "settings": {"endpointMustExist": True}})
        assert await attempts(site, *ways) == ["Good"] * len(ways)


async def test_it_is_refused_by_each_guard(site, tmp_path):
    await site.start()
    expired = issue(tmp_path, "old", days=(-30, -1))
    (site.trust.trusted / "old.pem").write_bytes(expired.path.read_bytes())
    untrusted, old, wrong, plain, signed, nobody, right = await attempts(
        site,
        as_client(site.new_client("stranger")),
        as_client(expired),
        {"password": "not the password"},
        {"mode": "None", "policy": "None", "settings": {"endpointMustExist": False}},
        {"mode": "Sign"},
        {"user": None},
        {},
    )
    assert "rejected by server" in untrusted  # it does not show the status of a refused channel
    assert "rejected by server" in old
    assert "BadUserAccessDenied" in wrong
    assert "Good" not in (plain, signed, nobody)
    assert right == "Good"
    await site.server.stop()
    assert [record["status"] for record in audit_records(site.state_dir, "refusals")] == [
        "BadCertificateUntrusted",
        "BadCertificateTimeInvalid",
        "BadUserAccessDenied",
    ]
    assert len(list(site.trust.rejected.iterdir())) == 1
