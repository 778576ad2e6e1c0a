// What a SCADA does, through node-opcua-client: `SCENARIO AXIS`. See test_scada.py.
const { run } = require(process.argv[2]);

const pause = () => new Promise((resolve) => setTimeout(resolve, 20));

async function until(condition) {
  for (const deadline = Date.now() + 60000; !(await condition()); await pause()) {
    if (Date.now() > deadline) throw new Error(`timed out waiting for ${condition}`);
  }
}

run(async ({ session, client, opcua, args: [scenario, axis] }) => {
  const id = (tag) => `ns=2;s=${axis}.${tag}`;
  const attributeId = opcua.AttributeIds.Value;
  const shown = (data) => (data.statusCode.isGood() ? data.value.value : data.statusCode.name);
  const read = async (tag) => shown(await session.read({ nodeId: id(tag), attributeId }));

  // Numbers go as 32-bit floats, as many packages send them.
  async function write(values) {
    const writes = Object.entries(values).map(([name, value]) => ({
      nodeId: id(`Request.${name}`),
      attributeId,
      value: { value: { dataType: typeof value === "boolean" ? "Boolean" : "Float", value } },
    }));
    return (await session.write(writes)).map((status) => status.name);
  }

  async function outcome() {
    await until(async () => !(await read("Command.Busy")));
    for (const name of ["Done", "Aborted", "Error"]) if (await read(`Command.${name}`)) return name;
  }

  async function command(values) {
    const statuses = await write(values);
    return statuses.find((status) => status !== "Good") ?? (await outcome());
  }

  async function monitor(tag, parameters = {}) {
    const subscription = await session.createSubscription2({
      requestedPublishingInterval: 50,
      requestedLifetimeCount: 6000,
      requestedMaxKeepAliveCount: 20,
      publishingEnabled: true,
    });
    const seen = [];
    const options = { samplingInterval: 0, queueSize: 1000, discardOldest: true, ...parameters };
    const item = opcua.ClientMonitoredItem.create(subscription, { nodeId: id(tag), attributeId }, options);
    item.on("changed", (data) => seen.push(shown(data)));
    await until(() => seen.length);
    return seen;
  }

  const deadband = (type, deadbandValue) => ({
    filter: new opcua.DataChangeFilter({
      trigger: opcua.DataChangeTrigger.StatusValue,
      deadbandType: opcua.DeadbandType[type],
      deadbandValue,
    }),
  });

  const scenarios = {
    async tags() {
      const outcomes = [await command({ MoveAbsolute: true }), await command({ Enable: true })];
      outcomes.push(await command({ Home: true }), await command({ MoveAbsolute: true, Position: 12.5 }));
      const position = await read("Status.Position");
      await write({ Velocity: 0.5, MoveVelocity: true });
      await until(async () => (await read("Status.Position")) > position);
      outcomes.push(await command({ Stop: true }));
      return { outcomes, position, end: await read("Status.Position") };
    },

    async methods() {
      const browsed = await session.browse({ nodeId: "ns=3;i=5001", referenceTypeId: "HasComponent", resultMask: 63 });
      const objectId = browsed.references.find((reference) => reference.browseName.name === axis).nodeId;
      const [states, positions] = [await monitor("Status.StateText"), await monitor("Status.Position")];
      const call = async (name, ...values) => {
        const inputArguments = values.map((value) => ({ dataType: "Double", value }));
        const result = await session.call({ objectId, methodId: id(name), inputArguments });
        return result.statusCode.isGood() ? null : result.statusCode.name;
      };
      const outcomes = [];
      for (const step of [["Enable"], ["Home"], ["MoveAbsolute", 999], ["MoveAbsolute", 10, 40]]) {
        outcomes.push((await call(...step)) ?? (await outcome()));
      }
      await call("MoveVelocity", 0.5);
      await until(() => positions.at(-1) > 10);
      outcomes.push((await call("Stop")) ?? (await outcome()));
      await until(() => states.at(-1) === "Standstill");
      const { inputArguments } = await session.getArgumentDefinition(id("MoveAbsolute"));
      return { outcomes, states, arguments: inputArguments.map((a) => a.name), end: await read("Status.Position") };
    },

    async ramp() {
      const absolute = await monitor("Status.Position", deadband("Absolute", 1));
      const percent = await monitor("Status.Position", deadband("Percent", 0.25));
      await command({ Position: 6, Velocity: 2, MoveAbsolute: true });
      await until(() => absolute.at(-1) >= 5 && percent.at(-1) >= 5);
      return { absolute, percent };
    },

    // Each write of Request.Distance tells the test to do its next thing.
    async link() {
      const seen = await monitor("Status.Position", { ...deadband("Absolute", 100), queueSize: 1 });
      await write({ Distance: 1 });
      await until(() => seen.length > 1);
      await write({ Distance: 2 });
      await until(() => seen.length > 2);
      return seen;
    },

    async reconnect() {
      const seen = await monitor("Diagnostics.Polls");
      let restored = 0;
      session.on("session_restored", () => restored++);
      for (const round of [1, 2]) {
        await write({ Distance: round }).catch(() => {}); // the test may cut the line before the answer
        await until(() => restored >= round && seen.includes(round * 10 + 9));
      }
      return seen;
    },
  };
  return scenarios[scenario]();
});
