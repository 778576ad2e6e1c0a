"""The only code that touches the private names of asyncua."""
