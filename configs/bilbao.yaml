# Directional buoys off Bilbao, from Puertos del Estado, by way of the GitHub repositories
# javitausia/CalValWaves and javitausia/DeliWaves. The offshore buoy predicts the coastal one.
title: Bilbao, from the offshore buoy to the coast
forecasts:
  path: ${POSTCAST_DATA}/waves/cantabria_buoys_altimeter/bilbao_offshore_buoy.nc
  value: Hs_Buoy
  direction: Dir_Buoy
observations:
  path: ${POSTCAST_DATA}/waves/cantabria_buoys_altimeter/bilbao_coastal_buoy.nc
  value: Hs_Buoy
test_from: 2008-01-01
thresholds: [3]
models:
  direction-free: {method: directional-qq, harmonics: 0}
  directional: {method: directional-qq}
