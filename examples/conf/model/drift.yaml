# A field that drifts round a ring
_target_: my_parts.Drift
fade: 0.02
