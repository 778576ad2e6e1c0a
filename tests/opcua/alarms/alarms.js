// node-opcua-client's own alarm list, on the Server object: `AXIS`. See test_methods.py.
const { run } = require(process.argv[2]);

run(async ({ session, opcua, args: [axis] }) => {
  const list = await opcua.installAlarmMonitoring(session);

  async function listed(name, condition = () => true) {
    for (const deadline = Date.now() + 60000; Date.now() < deadline; ) {
      const found = list.alarms().find((alarm) => alarm.conditionId.value === `${axis}.Alarms.${name}`);
      if (found && condition(found.fields)) return found;
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    throw new Error(`timed out waiting for ${name}`);
  }

  const row = ({ fields }) =>
    [fields.conditionName, fields.severity, fields.activeState.id, fields.ackedState.id].map((v) => v.value);

  const refreshed = row(await listed("Temperature"));
  await session.write({
    nodeId: `ns=2;s=${axis}.Request.Distance`,
    attributeId: opcua.AttributeIds.Value,
    value: { value: { dataType: "Double", value: 1 } },
  });
  const alarm = await listed("DriveFault");
  const raised = row(alarm);
  const statuses = [];
  for (const comment of ["called the fitter", "again"]) statuses.push((await alarm.acknowledge(session, comment)).name);
  await listed("DriveFault", (fields) => fields.ackedState.id.value);
  const comment = [alarm.fields.comment.value.text, alarm.fields.clientUserId.value];
  await opcua.uninstallAlarmMonitoring(session);
  return { refreshed, raised, statuses, acknowledged: row(alarm), comment };
});
