# Rank histogram filter (Anderson)
_target_: daenkit.RHF
