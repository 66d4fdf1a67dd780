# A Markov random field whose correlation length varies, fitted to few snapshots
_target_: daenkit.GMRF
