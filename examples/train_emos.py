"""Fit EMOS to a simulated ensemble, score it on later days, and save it."""

import postcast as pc
from postcast.training.as_of import last_part

data = pc.simulate()
split = last_part(data, 0.3)  # trains only on what was known when testing begins

model = pc.EMOS().fit(split.training_data(data))
forecast = model.predict(data, times=split.test_times)
raw = pc.Forecast.raw(data.sel(time=split.test_times))

for name, each in {"raw": raw, "emos": forecast}.items():
    by_lead = each.crps(data.observation).mean(("time", "station"))
    print(f"{name:5} CRPS by lead:", by_lead.values.round(3))

model.save("emos.nc")
print(pc.load("emos.nc").coefficient_table().head())
