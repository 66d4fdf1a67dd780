# A twin experiment on a C program. Build it first: cc -O2 -o lorenz96 lorenz96.c
model:
  name: program
  command: ./lorenz96 {input} {output} {steps} {dt} {forcing}
  shape: [40]
  periodic: true
  dt: 0.05
  parameters:
    forcing: 8.0
filter: letkf
N_ens: 10
cycles: 30
