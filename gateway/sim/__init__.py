"""Wire-level simulators: a second reading of the manuals that shares no code with the drivers."""
