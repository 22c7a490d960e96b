"""What is remembered of one message holds for every message that is taken to be alike."""

import pytest

from postcast.datasets.gridded.grib.headers import Headers
from postcast.datasets.gridded.grib.messages import messages

eccodes = pytest.importorskip("eccodes")


def assert_as_eccodes_reads(path):
    headers = Headers()
    with path.open("rb") as stream:
        for message in messages(path, stream):
            header, _, lead, member = headers.read(message)
            with message.handle() as handle:
                steps = [3600 * eccodes.codes_get(handle, k, int) for k in ("startStep", "endStep")]
                assert [lead - header.window, lead] == steps
                assert eccodes.codes_get(handle, "shortName") in headers.names(message)
                if eccodes.codes_is_defined(handle, "number"):
                    assert member == eccodes.codes_get(handle, "number")


@pytest.mark.parametrize("edition", [1, 2])
def test_steps_and_members_that_are_read_from_the_octets_are_those_of_eccodes(
    grib, message, edition
):
    def template(number):
        return {"productDefinitionTemplateNumber": number} if edition == 2 else {}

    instants = [
        message(1, edition, **template(1), number=s % 7, step=s) for s in (0, 3, 255, 360, 744)
    ]
    ranges = [
        message(
            1, edition, **template(11), shortName="tp", stepType="accum", stepRange=steps, number=n
        )
        for n, steps in enumerate(["0-6", "6-12", "0-12", "234-240", "0-360", "354-360"])
    ]
    assert_as_eccodes_reads(grib(*instants, *ranges))


@pytest.mark.parametrize("name", ["ensemble/*/ens_storm.grib", "providers/grib/forecast_monthly*"])
def test_real_ensembles_are_labelled_as_eccodes_labels_them(real_data, name):
    assert_as_eccodes_reads(next(real_data.glob(name)))
