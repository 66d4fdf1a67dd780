# obs.count variables crowded into obs.clusters clusters, drawn once a twin
_target_: daenkit.ClusteredNetwork
