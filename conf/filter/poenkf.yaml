# r modes, and an EnKF of N_ens members for the directions across them (Heemink et al.)
_target_: daenkit.POEnKF
