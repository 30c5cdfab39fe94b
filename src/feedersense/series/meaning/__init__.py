"""From rows to kW: tags, qualities, units, registers and the channels of a meter."""
