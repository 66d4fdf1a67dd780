# A ready basis (state, rank) from subspace.path
_target_: daenkit.FileSubspace
