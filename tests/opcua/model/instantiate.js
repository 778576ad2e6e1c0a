// Loads our NodeSet into node-opcua, makes an object of each named type, and prints the paths under each.
const { AddressSpace, generateAddressSpace, nodesets } = require("node-opcua");

function paths(node, prefix = "") {
  return node.getAggregates().flatMap((child) => {
    const path = prefix + child.browseName.name;
    return [path, ...paths(child, `${path}.`)];
  });
}

async function main([file, ...types]) {
  const space = AddressSpace.create();
  space.registerNamespace("urn:tests:own");
  await generateAddressSpace(space, [nodesets.standard, nodesets.di, file]);
  const ours = space.getNamespaceIndex("urn:motion-gateway:types");
  const made = types.map((name) => [name, paths(space.findObjectType(name, ours).instantiate({ browseName: name }))]);
  process.stdout.write(`\n${JSON.stringify(Object.fromEntries(made))}\n`, () => process.exit(0));
}

main(process.argv.slice(2)).catch((error) => process.stderr.write(`${error.stack}\n`, () => process.exit(1)));
