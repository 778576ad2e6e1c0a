// Connects node-opcua-client, encrypted and logged in, for a script that secure.py runs.
const opcua = require("node-opcua-client");

const job = JSON.parse(process.argv[3]);

// Each of `changes` replaces what the test asked for. Returns { client, session }.
async function logIn(changes = {}) {
  const wanted = { mode: "SignAndEncrypt", policy: "Aes256_Sha256_RsaPss", ...job, ...changes };
  const client = opcua.OPCUAClient.create({
    applicationUri: wanted.uri,
    certificateFile: wanted.certificate,
    privateKeyFile: wanted.key,
    securityMode: opcua.MessageSecurityMode[wanted.mode],
    securityPolicy: opcua.SecurityPolicy[wanted.policy],
    connectionStrategy: { maxRetry: 0 },
    transportTimeout: 60000,
    defaultTransactionTimeout: 60000,
    ...wanted.settings,
  });
  try {
    await client.connect(wanted.endpoint);
    const identity = wanted.user
      ? { type: opcua.UserTokenType.UserName, userName: wanted.user, password: wanted.password }
      : { type: opcua.UserTokenType.Anonymous };
    return { client, session: await client.createSession(identity) };
  } catch (error) {
    await client.disconnect();
    throw error;
  }
}

// Prints what `work` returns as the last line, and exits.
function report(work) {
  work().then(
    (result) => process.stdout.write(`\n${JSON.stringify(result ?? null)}\n`, () => process.exit(0)),
    (error) => process.stderr.write(`${error.stack ?? error}\n`, () => process.exit(1)),
  );
}

// Runs `work` in a session.
function run(work) {
  report(async () => {
    const { client, session } = await logIn();
    const result = await work({ session, client, opcua, args: process.argv.slice(4) });
    await session.close();
    await client.disconnect();
    return result;
  });
}

module.exports = { logIn, opcua, report, run };
