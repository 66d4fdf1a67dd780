# A whole experiment in one file. Paths are relative to this file.
model:
  name: custom
  step: my_model.py:step
  size: 40
  dt: 0.05
  shape: [40]
  periodic: true
truth:
  model:
    parameters: {forcing: 8.5}
filter:
  name: enkf
  cutoff: 12
obs:
  name: regular
  stride: 2
  sigma: 0.5
N_ens: 20
beta: 0.02
cycles: 200
