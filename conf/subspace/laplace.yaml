# The smoothest eigenfunctions of the Laplacian; serves very large grids
_target_: daenkit.Laplace
