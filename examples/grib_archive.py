"""Write the simulated GRIB archive, station list and gauges of configs/grib-archive.yaml."""

from postcast.datasets.simulated.grib_archive import write_archive

write_archive("out/archive")
print("Wrote 120 simulated runs, a station list and rain gauges to out/archive.")
