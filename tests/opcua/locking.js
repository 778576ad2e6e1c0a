// Takes an axis's lock, jogs, and is killed with both: `AXIS`. See test_locking.py.
const { run } = require(process.argv[2]);
const { writeSync } = require("node:fs");

run(async ({ session, args: [axis] }) => {
  const id = (path) => `ns=2;s=${axis}${path}`;
  const read = async (tag) => (await session.read({ nodeId: id(tag), attributeId: 13 })).value.value;
  const call = (object, method, dataType, value) =>
    session.call({ objectId: id(object), methodId: id(`${object}.${method}`), inputArguments: [{ dataType, value }] });

  const status = (await call(".Lock", "InitLock", "String", "setting up")).outputArguments[0].value;
  do await call("", "Jog", "Double", 2);
  while (!(await read(".Status.Moving")));
  const shown = await Promise.all(["Locked", "LockingUser", "LockingClient"].map((name) => read(`.Lock.${name}`)));
  writeSync(2, `${JSON.stringify([status, ...shown])}\n`);
  process.kill(process.pid, "SIGKILL");
});
