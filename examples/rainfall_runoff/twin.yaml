# A twin, whose made-up gauge reads the discharge of a truth with known parameters.
defaults: [catchment]
model:
  parameters: {capacity: 150.0, quick_days: 3.0}
obs:
  variables: [discharge]
  sigma: 0.1
cycles: 365
