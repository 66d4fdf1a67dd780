# EnKF whose covariance is diagonal in Fourier and sine modes, plain or fitted (Turčičová et al.)
_target_: daenkit.SpectralEnKF
