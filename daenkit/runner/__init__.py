"""From an experiment to its result file, with checkpoints."""
