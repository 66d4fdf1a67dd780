# obs.count variables, drawn once a twin
_target_: daenkit.RandomNetwork
