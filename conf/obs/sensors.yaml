# Weighted averages of neighbouring points, every obs.stride points along each axis
_target_: daenkit.SensorNetwork
