# A catchment with two unknown parameters, driven by a year of synthetic weather.
# twin.yaml and gauge.yaml add the observations.
model:
  name: custom
  step: catchment.py:step
  variables:
    soil: {units: mm, min: 0}
    quick: {units: mm, min: 0}
    ground: {units: mm, min: 0}
    discharge: {units: mm/d, min: 0}
  forcings:
    rain: weather.csv:rain
    evaporation: weather.csv:evaporation
  between: hold
  start: "2021-01-01"
  unit: 1d
  dt: 1
  initial: {soil: 100, quick: 5, ground: 30, discharge: 2}
  climate_length: 365
estimate:
  capacity: {mean: 250, sigma: 80, min: 30, max: 600}
  quick_days: {mean: 5, sigma: 2, min: 0.5, max: 15}
filter: enkf
N_ens: 50
beta: 0.0001
