"""Logins and certificates for a gateway with its default security.

    site = Site(tmp_path / "state")       # before or after the gateway starts on that state directory
    server = site.server_table()          # the `[server]` table
    async with site.connect(endpoint, "operator") as client: ...      # asyncua
    result = await site.run_node(script, endpoint, "operator", ...)   # node-opcua-client

The script begins `const { run } = require(process.argv[2]);` and calls
`run(async ({ session, client, opcua, args }) => result)`. See secure.js.
"""

import json
from functools import cache
from pathlib import Path

from cryptography.hazmat.primitives import serialization

from gateway.motion.callers import Role
from gateway.opcua.security import certificates, storage
from gateway.opcua.security.client import connect
from gateway.opcua.security.identity import Identity
from gateway.opcua.security.trust import TrustStore
from gateway.opcua.security.users import Cost, Users, new_login
from tests.support.node import run_node
from tests.support.peers import free_port

PASSWORD = "correct horse battery"
ROLES = ("observer", "operator", "engineer")
QUICK_HASH = Cost(n=16, r=1, p=1)


@cache
def rsa_key(name):
    """Keys are slow to make, so tests share them by name."""
    return certificates.new_key()


def save_identity(folder, name, certificate, key, issuers=()):
    """Writes NAME.pem and NAME.key."""
    pem, path = serialization.Encoding.PEM, folder / f"{name}.pem"
    storage.write(path, b"".join(one.public_bytes(pem) for one in (certificate, *issuers)))
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    storage.write(path.with_suffix(".key"), private)
    return Identity(path, certificate, key, tuple(issuers))


class Site:
    """A state directory with a user named after each role, and one trusted client."""

    def __init__(self, state_dir):
        self.state_dir = state_dir
        self.client_folder = state_dir.with_name(f"{state_dir.name}-client")
        self.users, self.trust = Users(state_dir), TrustStore(state_dir)
        for role in ROLES:
            self.add_user(role, role)
        self.client = self.new_client("screen")
        self.trust.add(self.client.certificate)

    def add_user(self, name, role, cost=QUICK_HASH):
        self.users.add(new_login(name, Role[role.upper()], PASSWORD, cost))

    def new_client(self, name):
        """A client certificate that is not trusted yet."""
        certificate = certificates.self_signed(rsa_key(name), name, f"urn:tests:{name}", ["localhost"])
        return save_identity(self.client_folder, name, certificate, rsa_key(name))

    def server_table(self, **keys):
        return {"endpoint": f"opc.tcp://127.0.0.1:{free_port()}", "state_dir": str(self.state_dir), **keys}

    def connect(self, endpoint, user="operator", password=PASSWORD, client=None, **options):
        path = (client or self.client).path
        options = {"certificate": path, "key": path.with_suffix(".key"), "timeout": 30, **options}
        return connect(endpoint, user=user, password=password, folder=self.client_folder, **options)

    async def run_node(self, script, endpoint, user="operator", *arguments, client=None, **options):
        """`options`: password, mode, policy, and `settings` for OPCUAClient.create."""
        client = client or self.client
        job = {
            "endpoint": endpoint,
            "user": user,
            "password": PASSWORD,
            "certificate": str(client.path),
            "key": str(client.path.with_suffix(".key")),
            "uri": client.uri,
            **options,
        }
        return await run_node(script, Path(__file__).with_suffix(".js"), json.dumps(job), *arguments)
