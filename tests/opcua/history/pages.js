// Reads an axis's positions and events in pages, as a trend and an alarm list do.
const { run } = require(process.argv[2]);

run(async ({ session, opcua, args: [axis] }) => {
  const [early, late] = [new Date(Date.now() - 3600e3), new Date(Date.now() + 3600e3)];
  const read = async (path, historyReadDetails, continuationPoint, releaseContinuationPoints = false) => {
    const request = new opcua.HistoryReadRequest({
      historyReadDetails,
      releaseContinuationPoints,
      timestampsToReturn: opcua.TimestampsToReturn.Both,
      nodesToRead: [{ nodeId: `ns=2;s=${axis}${path}`, continuationPoint }],
    });
    return (await session.historyRead(request)).results[0];
  };
  const pages = async (path, details, plain) => {
    const found = [];
    let point;
    do {
      const result = await read(path, details, point);
      found.push(plain(result.historyData));
      point = result.continuationPoint;
    } while (point?.length);
    return found;
  };
  const raw = (startTime, endTime) =>
    new opcua.ReadRawModifiedDetails({ startTime, endTime, numValuesPerNode: 3, isReadModified: false });
  const shown = (data) => data.dataValues.map((v) => (v.statusCode.isGood() ? v.value.value : v.statusCode.name));
  const filter = opcua.constructEventFilter(
    ["4:CommandName", "4:Outcome"],
    opcua.ofType("ns=4;s=CommandFinishedEventType"),
  );
  const commands = new opcua.ReadEventDetails({ startTime: early, endTime: late, numValuesPerNode: 2, filter });

  const tag = ".Status.Position";
  const { continuationPoint } = await read(tag, raw(early, late));
  await read(tag, raw(early, late), continuationPoint, true);
  return {
    forward: await pages(tag, raw(early, late), shown),
    backward: await pages(tag, raw(late, early), shown),
    bounded: shown((await session.readHistoryValue(`ns=2;s=${axis}${tag}`, early, late)).historyData),
    commands: await pages("", commands, (data) => data.events.map((e) => e.eventFields.map((f) => f.value))),
    released: (await read(tag, raw(early, late), continuationPoint)).statusCode.name,
  };
});
