# Local nonlinear ensemble transform filter (Tödter and Ahrens)
_target_: daenkit.LNETF
