// A gateway on node-opcua and modbus-serial, written to be fast. It compares raw words and publishes only the
// tags that changed, reports by exception with no sampling timers, and writes a command without waiting for
// the poll that is on the wire.
const fs = require("fs");
const Modbus = require("modbus-serial");
const { OPCUAServer, DataType, MessageSecurityMode, SecurityPolicy, StatusCodes, Variant, VariantArrayType } =
  require("node-opcua");

const job = JSON.parse(fs.readFileSync(process.argv[2]));
const GROUP = 16;
const COMMANDS = { Enable: 0, MoveVelocity: 0x0080, Stop: 0 };
const DECODERS = {
  Boolean: (word, bit) => (words) => ((words[word] >> bit) & 1) === 1,
  UInt16: (word) => (words) => words[word],
  Int32: (word) => (words) => (words[word] << 16) | words[word + 1],
  Double: (word) => (words) => ((words[word] << 16) | words[word + 1]) / job.stepsPerUnit,
};

function addAxis(namespace, name, drive) {
  const organizedBy = namespace.addressSpace.rootFolder.objects;
  const axis = namespace.addObject({ organizedBy, browseName: name, nodeId: `s=${name}` });
  for (const [method, bits] of Object.entries(COMMANDS)) {
    const inputArguments = bits ? [{ name: "Velocity", dataType: DataType.Double }] : [];
    const options = { browseName: method, nodeId: `s=${name}.${method}`, inputArguments, outputArguments: [] };
    namespace.addMethod(axis, options).bindMethod(async (_arguments, _context) => {
      await drive.writeRegisters(1024, [bits, 0x8000, 0, 0, 0, 8000, 80, 80, 0, 0]);
      return { statusCode: StatusCodes.Good };
    });
  }
  return job.tags.map(([tag, kind, word, bit]) => ({
    variable: namespace.addVariable({
      componentOf: axis,
      browseName: tag,
      nodeId: `s=${name}.${tag}`,
      dataType: kind,
      minimumSamplingInterval: 0,
    }),
    dataType: DataType[kind],
    decode: DECODERS[kind](word, bit),
    words: (kind === "Int32" || kind === "Double" ? 3 : 1) << word,
    value: undefined,
  }));
}

function poller(drive, tags) {
  let before = [];
  let waiting = false;
  return async () => {
    if (waiting) return;
    waiting = true;
    const { data: words } = await drive.readInputRegisters(0, 10);
    waiting = false;
    let changed = 0;
    for (let index = 0; index < 10; index++) if (words[index] !== before[index]) changed |= 1 << index;
    before = words;
    if (!changed) return;
    const now = new Date();
    for (const tag of tags) {
      if (!(tag.words & changed)) continue;
      const value = tag.decode(words);
      if (value === tag.value) continue;
      tag.value = value;
      const variant = new Variant({ dataType: tag.dataType, arrayType: VariantArrayType.Scalar, value });
      tag.variable.setValueFromSource(variant, StatusCodes.Good, now);
    }
  };
}

// The drives take turns in groups, each on a fixed grid: one timer a drive costs more, and drifts.
function pollForEver(pollers) {
  const groups = Math.ceil(pollers.length / GROUP);
  const step = job.pollMs / groups;
  let due = performance.now();
  let turn = 0;
  (function tick() {
    const now = performance.now();
    for (due = Math.max(due, now - job.pollMs); due <= now + 0.5; due += step) {
      for (let index = turn; index < pollers.length; index += groups) pollers[index]();
      turn = (turn + 1) % groups;
    }
    setTimeout(tick, Math.round(due - performance.now()));
  })();
}

async function main() {
  const server = new OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: Number(new URL(job.endpoint).port),
    securityModes: [job.encrypted ? MessageSecurityMode.SignAndEncrypt : MessageSecurityMode.None],
    securityPolicies: [job.encrypted ? SecurityPolicy.Aes256_Sha256_RsaPss : SecurityPolicy.None],
    serverCapabilities: { minSupportedSampleRate: 0, maxMonitoredItemsPerSubscription: 100000 },
  });
  await server.initialize();
  const namespace = server.engine.addressSpace.registerNamespace("urn:node");
  const pollers = [];
  for (const [name, port] of Object.entries(job.axes)) {
    const drive = new Modbus();
    await drive.connectTCP("127.0.0.1", { port });
    drive._port._client.setNoDelay(true); // modbus-serial has no option for it
    pollers.push(poller(drive, addAxis(namespace, name, drive)));
  }
  await server.start();
  pollForEver(pollers);
}

main();
