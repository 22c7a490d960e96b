# IDEAM (Colombia): downloads from DHIME, in the older layout with Etiqueta and the newer one.
keys: {station: CodigoEstacion, valid_time: Fecha, value: Valor, timezone: "-05:00"}
unknown: its period is not in the profile; `units`, `period` and `statistic` describe it
variables:
  TMN_CON|Temperatura m?nima diaria: {quantity: temperature, units: degC, period: 1d, statistic: min, dated: true}
  TMX_CON|Temperatura m?xima diaria: {quantity: temperature, units: degC, period: 1d, statistic: max, dated: true}
  TSSM_MEDIA_D|TSTG_MEDIA_D: {quantity: temperature, units: degC, period: 1d, statistic: mean, dated: true}
  TSSM_CON|THSM_CON|TSTG_CON|TPR_CAL: {quantity: temperature, units: degC}
  # The gauge day starts at 07:00 local time on its date.
  PTPM_CON|D?a pluviom?trico*: {quantity: precipitation, units: mm, period: 1d, statistic: sum, dated: true, shift: 7h}
  PTPM_TT_M: {quantity: precipitation, units: mm, period: month, statistic: sum, dated: true}
  HR_CAL|HRHG_CON: {quantity: humidity, units: "%"}
  HRHG_MEDIA_D|HRA2_MEDIA_D: {quantity: humidity, units: "%", period: 1d, statistic: mean, dated: true}
  Q_MEDIA_D: {quantity: discharge, units: m3 s-1, period: 1d, statistic: mean, dated: true}
layouts:
  - recognise: {columns: [CodigoEstacion, Etiqueta, Fecha, Valor]}
    long: {variable: Etiqueta}
  - recognise: {columns: [CodigoEstacion, Parametro, Fecha, Valor]}
    long: {variable: Parametro, units: Unidad}
