// Events as the archive names them: "30" is above 30, and others are written "<0" or ">p95".

export const withRelation = (event) => (/^[<>]/.test(event) ? event : `>${event}`);
export const chanceColumn = (event) => `p${withRelation(event)}`;

export function parts(event) {
  const [, relation, percentile, value] = withRelation(event).match(/^([<>]=?)(p?)(.*)$/);
  return { relation, percentile: Boolean(percentile), value };
}

/** The value that the event turns on, which for a percentile is the site's own. */
export const levelOf = (event, row) => (parts(event).percentile ? row?.[`level${event}`] : +parts(event).value);

export function happened(event, row) {
  const [value, level] = [row.observed, levelOf(event, row)];
  if (value == null || level == null) return null;
  return +{ ">": value > level, ">=": value >= level, "<": value < level, "<=": value <= level }[parts(event).relation];
}
