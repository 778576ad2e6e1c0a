"""The OPC UA stack on its own, with no axes, and clients that can break the rules."""

import asyncio
import json
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime, timedelta

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.server.address_space import AttributeService, ViewService
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.x509.oid import NameOID

from gateway.opcua.security import storage
from gateway.opcua.stack.server import UaServer
from gateway.settings import ServerSettings
from tests.support.secure import PASSWORD, Site, rsa_key, save_identity

ENCRYPT, SIGN, NONE = (ua.MessageSecurityMode[name] for name in ("SignAndEncrypt", "Sign", "None_"))
STATE = ua.NodeId(ua.ObjectIds.Server_ServerStatus_State)

_standard_nodes = []


async def _initialise(server):
    """The standard nodes take a second to build, so the servers of one process share them."""
    if not _standard_nodes:
        await server.init()
        _standard_nodes.append(server.iserver.aspace)
    inner = server.iserver
    inner.aspace = inner.isession.aspace = nodes = _standard_nodes[0]
    inner.attribute_service, inner.view_service = AttributeService(nodes), ViewService(nodes)
    read = inner.attribute_service.read
    server.serve(ua.ReadRequest, lambda asked: ua.ReadResponse(Results=read(asked.decode(ua.ReadParameters))))


class Guarded(Site):
    """`await start(**server_keys)` serves until the fixture ends."""

    def __init__(self, state_dir):
        super().__init__(state_dir)
        self.exit = AsyncExitStack()
        self.server = None
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        storage.write(state_dir / "pki/own/server.key", rsa_key("server").private_bytes(*form))

    async def start(self, **keys):
        if self.server:
            await self.server.stop()
        self.server = UaServer(
            ServerSettings(**self.server_table(**{"endpoint": "opc.tcp://127.0.0.1:0", **keys}))
        )
        await _initialise(self.server)
        await self.server.start()
        self.exit.push_async_callback(self.server.stop)
        self.url, self.server_certificate = self.server.url, self.server.guard.identity.certificate
        self.port = int(self.url.rpartition(":")[2])
        return self.server

    def plain_client(
        self, user="operator", password=PASSWORD, *, mode=ENCRYPT, policy="Basic256Sha256", client=None
    ):
        """asyncua's client as it comes, not yet connected."""
        made, own = Client(self.url, timeout=30, watchdog_intervall=600), client or self.client
        made.session_timeout, made.application_uri = 600_000, own.uri
        if mode != NONE:
            kind = getattr(security_policies, f"SecurityPolicy{policy}")
            server = self.server_certificate
            made.security_policy = kind(
                server, own.certificate, own.key, mode, host_cert_chain=list(own.issuers)
            )
            made.uaclient.set_security(made.security_policy)
        if user:
            made.set_user(user)
            made.set_password(password)
        return made

    async def log_in(self, *arguments, **options):
        """A client that stays connected until the fixture ends."""
        return await self.exit.enter_async_context(self.plain_client(*arguments, **options))

    async def outcome(self, *arguments, **options):
        """The name of the status with which a login and a read end."""

        async def visit():
            async with self.plain_client(*arguments, **options) as client:
                await read_state(client)

        return await status_of(visit())

    async def channel(self, *arguments, **options):
        """A client with an open channel and no session."""
        client = self.plain_client(*arguments, **options)
        await client.connect_sessionless()
        self.exit.callback(client.disconnect_socket)
        return client

    async def socket(self, source="127.0.0.1"):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port, local_addr=(source, 0))
        self.exit.callback(writer.close)
        return reader, writer


@asynccontextmanager
async def guarded_site(folder):
    site = Guarded(folder / "state")
    async with site.exit:
        yield site


def audit_records(state_dir, name):
    """What is on disk in actions, logins or refusals."""
    path = state_dir / "audit" / f"{name}.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[1:-1]] if path.exists() else []


async def status_of(pending):
    try:
        await pending
    except ua.UaStatusCodeError as error:
        return ua.StatusCode(error.code).name
    return "Good"


async def read_state(client):
    return await client.get_node(STATE).read_value()


def vanish(client):
    """Drop the connection without a word, as a killed process does."""
    client.uaclient.protocol.transport.abort()


def issue(folder, name, issuer=None, *, ca=False, days=(-1, 30), key=None, uri=True, chain=()):
    """A certificate signed by `issuer` (an Identity), or by itself."""
    key, now = key or rsa_key("screen" if not ca else name), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    builder = (
        x509.CertificateBuilder(issuer.certificate.subject if issuer else subject, subject, key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now + timedelta(days=days[0]))
        .not_valid_after(now + timedelta(days=days[1]))
        .add_extension(x509.BasicConstraints(ca=ca, path_length=None), critical=True)
    )
    if uri is True and ca:
        uri = False
    if uri:
        names = [x509.UniformResourceIdentifier(f"urn:tests:{name}"), x509.DNSName("localhost")]
        builder = builder.add_extension(x509.SubjectAlternativeName(names), critical=False)
    return save_identity(
        folder, name, builder.sign(issuer.key if issuer else key, hashes.SHA256()), key, chain
    )


def revocation_list(folder, issuer, *revoked):
    now = datetime.now(UTC)
    builder = x509.CertificateRevocationListBuilder(issuer.certificate.subject, now, now + timedelta(days=30))
    for one in revoked:
        entry = x509.RevokedCertificateBuilder(one.certificate.serial_number, now).build()
        builder = builder.add_revoked_certificate(entry)
    path = folder / "revoked.crl"
    path.write_bytes(builder.sign(issuer.key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM))
    return path


@asynccontextmanager
async def forward(port):
    """A port forward on loopback. Yields its port, and the bytes that clients sent through it."""
    seen, tasks = bytearray(), set()

    async def pump(reader, writer, record):
        try:
            while data := await reader.read(65536):
                record += data
                writer.write(data)
        except ConnectionError:
            pass
        finally:
            writer.close()

    async def relay(reader, writer):
        tasks.add(asyncio.current_task())
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(pump(reader, far_writer, seen), pump(far_reader, writer, bytearray()))

    async with await asyncio.start_server(relay, "127.0.0.1", 0) as listener:
        yield listener.sockets[0].getsockname()[1], seen
        await asyncio.gather(*tasks)
