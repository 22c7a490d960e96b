# Daily ERA5 waves off Sydney (ECMWF; the ShoreShop benchmark) against altimeter heights
# extracted with RADWave; GPL-3. Run it with `postcast waves`.
title: Sydney, ERA5 against altimeters
hindcast:
  path: ${POSTCAST_DATA}/waves/sydney_era5_altimeter/offshore_wave.nc
  height: Hs
  direction: Dir
  period: Tp
  stamp: start  # daily means, dated at midnight
instruments:
  altimeter:
    path: ${POSTCAST_DATA}/waves/sydney_era5_altimeter/altimeter_radwave.txt
    height: wh
    date_format: days since 1985-01-01
    within_km: 100
test_from: 2009-01-01
