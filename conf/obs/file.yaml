# Real observations from obs.path: CSV, Excel, MATLAB, HDF5, NetCDF or another result
_target_: daenkit.FileNetwork
