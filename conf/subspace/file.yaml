# A ready basis (state, rank) from subspace.path
_target_: daenkit.subspaces.file.FileSubspace
