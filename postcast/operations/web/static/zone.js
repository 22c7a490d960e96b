// Local time, in the cycle file's zone or else the visitor's.

const HOUR = 3600e3;

export function zoneOf(name) {
  let parts;
  try {
    parts = new Intl.DateTimeFormat("en-GB", { timeZone: name ?? undefined, timeZoneName: "longOffset" });
  } catch {
    return zoneOf("UTC"); // a name that this browser does not know
  }
  const offset = (time) => {
    const [, sign, hours, minutes] = parts.format(time).match(/GMT([+−-])(\d+):(\d+)/) ?? [0, "+", 0, 0];
    return (sign === "+" ? 1 : -1) * (+hours + minutes / 60) * HOUR;
  };
  return {
    name: parts.resolvedOptions().timeZone,
    /** The instant at which a clock in UTC shows what a local one does at `time`. */
    wall: (time) => time + offset(time),
    instant: (wall) => wall - offset(wall - offset(wall)),
  };
}
