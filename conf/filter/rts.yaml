# Rauch-Tung-Striebel smoother on the (extended) Kalman filter
_target_: daenkit.RTS
