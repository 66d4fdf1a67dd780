# Rauch-Tung-Striebel smoother on the reduced EKF, in its subspace
_target_: daenkit.ReducedRTS
