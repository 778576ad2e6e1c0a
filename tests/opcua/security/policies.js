// Logs in each way that the test lists, and reports the server's state or the failure.
const { logIn, opcua, report } = require(process.argv[2]);

async function attempt(changes) {
  try {
    const { client, session } = await logIn(changes);
    const nodes = Array(changes.nodes ?? 1).fill({ nodeId: "i=2255", attributeId: opcua.AttributeIds.Value });
    let renewals = 0;
    client.on("security_token_renewed", () => renewals++);
    let values;
    do {
      values = await session.read(nodes);
    } while (renewals < (changes.renewals ?? 0));
    await session.close();
    await client.disconnect();
    return values.length === nodes.length ? values.at(-1).statusCode.name : "values are missing";
  } catch (error) {
    return error.message;
  }
}

report(async () => {
  const results = [];
  for (const changes of JSON.parse(process.argv[4])) results.push(await attempt(changes));
  return results;
});
