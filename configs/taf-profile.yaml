# A tolerance profile for `postcast taf FILE... --profile configs/taf-profile.yaml`. It needs no data.
# Its figures show what an office might change, and are those of no real office.
name: Sample office
direction: {within: 30, target: 80}   # degrees
speed: {within: 5, target: 85}        # knots
visibility:
  within: 200                         # metres, for forecasts up to `up_to`
  up_to: 800
  percent: 30
  cases: metar                        # each METAR is a case, as for the wind
  categories: [400, 800, 1600, 4800, 8000]
  target: 80
cloud_amount:
  layers: largest                     # for reports whose amounts already include the layers below
cloud_height:
  top: 5000                           # feet
  categories: [200, 500, 1000, 3000]
quota: 50                             # today a TEMPO may fill up to half of its period
min_probability: 40                   # PROB40 counts, and PROB30 does not
amendments: supersede
min_coverage: 75
