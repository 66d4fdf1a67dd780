# r modes, and N_ens members that carry what truncation cuts off (Heemink et al.)
_target_: daenkit.COFFEE
