# The same catchment, with its discharge read from a file.
defaults: [catchment]
obs:
  name: file
  path: discharge.csv
  stations: {flow: discharge}
  sigma: 0.1
  start: "2021-01-01"
  unit: 1d
