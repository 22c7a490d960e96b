"""The sentences that say whether a wave calibration helps."""

from postcast.applications.waves.node_check import NodeCheck
from postcast.applications.waves.run import WaveResult
from postcast.datasets.notes import count

_LEFT_OUT = "with each buoy or track left out of the fit in turn"


def headline(result: WaveResult) -> str:
    """What the calibration did to the error. It claims no gain unless the nodes share in it."""
    raw, calibrated = (result.validation.iloc[row] for row in (0, 1))
    cases = "held-out" if raw["period"] == "test" else "training"
    pairs = count(raw["n"], f"{cases} pair") + (" of simulated data" if result.config.twin else "")
    if result.field and result.field.terms.empty:
        return (
            "The instruments show no clear error, so the hindcast is left unchanged. "
            f"On {pairs}, its RMSE is {raw['rmse']:.3f} m and its bias {raw['bias']:+.3f} m."
        )
    held_out, left_out = result.held_out, result.left_out
    if len(held_out) > 1 and held_out.harms:
        return f"No gain is shown for the region: on {pairs}, {_tally(held_out)}."
    if left_out.harms:
        return f"No gain is shown away from the instruments: {_LEFT_OUT}, {_tally(left_out)}."
    sentences = [
        f"On {pairs}, "
        f"the {result.method} calibration takes the RMSE from {raw['rmse']:.3f} m to "
        f"{calibrated['rmse']:.3f} m and the bias from {raw['bias']:+.3f} m to "
        f"{calibrated['bias']:+.3f} m."
    ]
    if cases == "training":
        sentences.append("Nothing was held out, so this is no evidence of skill.")
    elif calibrated["rmse"] > raw["rmse"]:
        sentences.append("The raw hindcast is closer.")
    if result.field and not result.field.terms["where"].isin(["region", "field"]).any():
        sentences.append("Only nodes with instruments are corrected: they share no clear error.")
    elif len(left_out):
        sentences.append(f"{_LEFT_OUT.capitalize()}, {_tally(left_out)}.")
    elif result.regional:
        sentences.append("The instruments are too few to test it at any other node.")
    return " ".join(sentences)


def _tally(check: NodeCheck) -> str:
    return (
        f"the quantiles get better at {check.better} of {count(len(check), 'node')} and worse at "
        f"{check.worse}, and their error goes from {check.error('raw'):.3f} m to "
        f"{check.error('calibrated'):.3f} m"
    )
