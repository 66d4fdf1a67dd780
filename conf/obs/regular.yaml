# Every obs.stride-th grid point along each axis
_target_: daenkit.RegularNetwork
