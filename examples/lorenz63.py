"""Networks on the simulated Lorenz-63 system: Examples 5.3 and 5.4 of Gutiérrez et al. (2004)."""

import xarray as xr

import postcast as pc
from postcast.datasets.simulated.lorenz63 import lorenz63
from postcast.training.embedding import embed


def split(data: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    return data.isel(time=slice(1000)), data.isel(time=slice(1030, None))


def errors(data: xr.Dataset, **models: pc.Model) -> None:
    train, test = split(data)
    for name, model in models.items():
        error = model.fit(train).predict(test).mean() - test["observation"]
        print(f"  {name:15} RMSE {float((error**2).mean() ** 0.5):.3f}")


def perceptron() -> pc.Model:
    options = {"epochs": 60, "weight_decay": 0, "validation": 0, "networks": 1}
    return pc.MLP(family="point", hidden=[16, 16], activation="tanh", **options)


truth = lorenz63(days=1300)
print("The state 0.1 time units ahead, from the whole state")
errors(truth, regression=pc.Regression(), mlp=perceptron(), rbf=pc.RBF())

print("x from four of its own past values")
lags = embed(truth[["observation"]].sel(station=["x"]), dimension=4)
errors(lags, autoregression=pc.Autoregression(order=4), mlp=perceptron(), rbf=pc.RBF())

print("An ensemble of 20 members through a 6 × 6 SOM")
train, test = split(lorenz63(days=1300, leads=(1, 5, 10, 20), members=20))
som = pc.SOM(shape=(6, 6)).fit(train)
table = som.predictability(test)[["entropy", "spread"]]
for name, fields in {"CRPS, members": test, "CRPS, control": test.isel(member=[0])}.items():
    table[name] = som.predict(fields).crps(test["observation"]).mean("station")
print(table.mean("time").to_dataframe().round(2))
