"""From command lines and YAML files to plans. The only package that knows Hydra."""
