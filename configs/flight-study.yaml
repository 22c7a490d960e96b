# Simulated winds on the grid and route of Gutiérrez Fernández (2018): 96 × 29 points, u and v,
# 50 members. Run with: postcast flight-study configs/flight-study.yaml --out out/flight
route: routes/berlin-washington.csv
mach: 0.8
altitude: 12000
winds:
  simulate: {days: 240, members: 50}
test_from: 2017-04-01
models:
  emos: {method: emos}
scenarios: [ecc, ecc-random, ecc-transformation, ecc-average, schaake, independent]
