"""The octets by which GRIB messages are alike, so that ecCodes is asked about only one of them.

Whatever is not known here stays in a signature, and so only costs a question more.
"""

from postcast.datasets.gridded.grib.messages import Message, signed, unsigned

_SECONDS = {0: 60, 1: 3600, 2: 86400, 10: 3 * 3600, 11: 6 * 3600, 12: 12 * 3600}
# GRIB2's product templates. For those over a period: where the seven octets of its end begin.
_END_OF_PERIOD = {8: 34, 9: 47, 10: 35, 11: 37, 12: 36}
_PLAIN_TEMPLATES = (0, 1, 2, 5, 6, *_END_OF_PERIOD)
_ENSEMBLE_TEMPLATES = (1, 11)
_ON_PRESSURE = 100
# GRIB1's time range indicators, and ECMWF's local definitions with the member in octet 50.
_AT_A_STEP, _AT_A_LONG_STEP, _OVER_STEPS = 0, 10, (2, 3, 4, 5)
_ECMWF, _ENSEMBLE_DEFINITIONS = 98, (1, 30, 36)


def of_parameter(message: Message) -> bytes:
    """Equal for messages of one name. Neither the step nor a pressure bears on that."""
    if message.edition == 1:
        first = message.sections[1]
        return first[3:12] + first[20:21] + first[25:26] + first[40:45]
    product = _product(message)[0]
    if _is_plain(message) and product[22] == _ON_PRESSURE:
        product[23:28] = bytes(5)
    return _origin(message) + product


def of_header(message: Message) -> tuple[bytes, int, int | None]:
    """The header without its date, step and member; that step in seconds; and that member."""
    if message.edition == 2:
        product, start, member = _product(message)
        return _origin(message) + product, start, member
    first, start, member = bytearray(message.sections[1]), 0, None
    unit, kind = _SECONDS.get(first[17]), first[20]
    if unit and kind == _AT_A_LONG_STEP:
        start, first[18:20] = unit * unsigned(bytes(first[18:20])), bytes(2)
    elif unit and kind == _AT_A_STEP:
        start, first[18] = unit * first[18], 0
    elif unit and kind in _OVER_STEPS and first[19] >= first[18]:
        start, first[18:20] = unit * first[18], bytes([0, first[19] - first[18]])
    if first[4] == _ECMWF and len(first) > 50 and first[40] in _ENSEMBLE_DEFINITIONS:
        member, first[49] = first[49], 0
    return bytes(first[:12] + first[17:24] + first[25:26] + first[28:]), start, member


def is_one_step(message: Message) -> bool:
    """Whether a GRIB1 message states one step, and not a range."""
    return message.edition == 1 and message.sections[1][20] in (_AT_A_STEP, _AT_A_LONG_STEP)


def _origin(message: Message) -> bytes:
    first = message.sections[1]
    return message.sections[0][6:8] + first[:12] + first[19:] + message.sections.get(2, b"")


def _is_plain(message: Message) -> bool:
    product = message.sections[4]
    return unsigned(product[7:9]) in _PLAIN_TEMPLATES and len(product) >= 34


def _product(message: Message) -> tuple[bytearray, int, int | None]:
    stated = message.sections[4]
    product, template, member = bytearray(stated), unsigned(stated[7:9]), None
    if not _is_plain(message) or stated[17] not in _SECONDS:
        return product, 0, None
    product[18:22] = bytes(4)
    if template in _ENSEMBLE_TEMPLATES and len(product) > 35:
        member, product[35] = product[35], 0
    if at := _END_OF_PERIOD.get(template):
        product[at : at + 7] = bytes(7)
    return product, signed(stated[18:22]) * _SECONDS[stated[17]], member
