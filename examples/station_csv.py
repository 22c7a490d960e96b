"""Write the simulated files of the first tutorial: a station's record, and today's forecast."""

from postcast.datasets.simulated.island import simulate

data = simulate(days=741, leads=1, members=10)["temperature"].isel(station=0, lead=0)
table = data.forecast.to_pandas().add_prefix("m").round(1)
table.insert(0, "observed (°C)", data.observation.to_pandas())
table.index = (table.index + data.lead.values).rename("valid_date")

table[:-1].to_csv("station.csv")
table[-1:].drop(columns="observed (°C)").to_csv("today.csv")
print("Wrote station.csv and today.csv. The data are simulated.")
