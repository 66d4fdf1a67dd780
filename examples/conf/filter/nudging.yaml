# Nudging towards the data
_target_: my_parts.Nudging
