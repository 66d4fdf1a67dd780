# Real observations from obs.path: CSV, TSV, HDF5, NetCDF or another result
_target_: daenkit.FileNetwork
