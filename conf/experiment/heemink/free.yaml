# @package _global_
# Heemink et al.: the advection twins without assimilation
defaults:
  - override /model: advection
  - override /filter: free

repeats: 20
save:
  fields: false
