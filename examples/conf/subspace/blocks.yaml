# Piecewise constant fields
_target_: my_parts.Blocks
