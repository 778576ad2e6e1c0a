"""The axis: states, commands and outcomes, units and limits. Knows no protocol and no model."""
