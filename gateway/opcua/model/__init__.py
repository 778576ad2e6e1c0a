"""The information model as plain declarations: DI's subset, our types, and the NodeSet that shows them."""
