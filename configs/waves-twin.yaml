# Simulated data: a hindcast with a known smooth directional error, one buoy and three
# altimeter tracks. Run it with `postcast waves`.
title: A simulated twin experiment
twin: {rows: 10, columns: 14, years: 20}
