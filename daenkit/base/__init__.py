"""What every layer stands on: settings, errors, kernels, the disk cache and the machine."""
