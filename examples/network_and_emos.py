"""Train a small network and an EMOS head end to end on simulated data, and compare it."""

import torch

import postcast as pc


class CorrectedEMOS(torch.nn.Module):
    """A network shifts the ensemble's mean and stretches its spread; EMOS calibrates the result."""

    def __init__(self, train: pc.nn.CaseTensors) -> None:
        super().__init__()
        features = self.features(train)
        self.centre, self.scale = features.mean((0, 1, 2)), features.std((0, 1, 2))
        self.network = torch.nn.Sequential(
            torch.nn.Linear(features.shape[-1], 16), torch.nn.SiLU(), torch.nn.Linear(16, 2)
        ).double()
        start = torch.tensor([0.0, 1.0, 0.1, 1.0]).double()  # a, b, c, d for each lead and station
        self.head = pc.nn.EMOS(start.repeat(*train.mean.shape[1:], 1))

    @staticmethod
    def features(cases: pc.nn.CaseTensors) -> torch.Tensor:
        latest = cases.features[..., 0] - cases.mean  # NaN until the first observation is known
        return torch.stack([cases.mean, cases.sd, latest.nan_to_num()], dim=-1)

    def forward(self, cases: pc.nn.CaseTensors) -> pc.nn.Distribution:
        shift, stretch = self.network((self.features(cases) - self.centre) / self.scale).unbind(-1)
        return self.head(cases.mean + shift, cases.sd * stretch.exp())


torch.manual_seed(0)
data = pc.simulate()
test_from = data.time.values[-data.sizes["time"] // 3]
train, test = pc.nn.CaseTensors(data, predictors=["latest_observation"]).split(test_from)

model = CorrectedEMOS(train)
optimiser = torch.optim.Adam(model.parameters(), lr=0.01)
for _ in range(20):
    for batch in train.batches(32):
        optimiser.zero_grad()
        pc.nn.crps_loss(model(batch), batch.observation).backward()
        optimiser.step()

rivals = {"emos": pc.EMOS(), "network": test.forecast(model(test))}
print(pc.compare(data, test_from=test_from, models=rivals).leaderboard)
