"""Running many experiments: plans, workers and tuning. No Hydra, and no printing."""
