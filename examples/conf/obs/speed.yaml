# Speeds, from pairs of neighbouring variables
_target_: my_parts.SpeedNetwork
