"""The services that browse, read, write and call the address space."""
