// Times, distances and counts as a driver reads them. Each is rounded here, once.
// A moment is the seconds since 1970 on the city's clock, whatever the device's own time zone.

const COMPASS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];
const TENTHS = { minimumFractionDigits: 1, maximumFractionDigits: 1 };

/** A function that gives the present moment. */
function cityClock(timeZone) {
  const fields = Object.fromEntries(["year", "month", "day", "hour", "minute", "second"].map((name) => [name, "numeric"]));
  const format = new Intl.DateTimeFormat("en", { timeZone, hourCycle: "h23", ...fields });
  return () => {
    const at = Object.fromEntries(format.formatToParts(Date.now()).map(({ type, value }) => [type, Number(value)]));
    return Date.UTC(at.year, at.month - 1, at.day, at.hour, at.minute, at.second) / 1000;
  };
}

const timeOfDay = (moment) => new Date(moment * 1000).toISOString().slice(11, 16);
const dayAndTime = (moment) => `${new Date(moment * 1000).toUTCString().slice(0, 3)} ${timeOfDay(moment)}`;
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const pickups = (value) => value.toLocaleString("en", value >= 9.95 ? { maximumFractionDigits: 0 } : TENTHS);
const kilometres = (km) => `${km.toLocaleString("en", TENTHS)} km`;

function timeSpan(seconds) {
  const [size, unit] = [[86400, "day"], [3600, "hour"]].find(([size]) => seconds >= 2 * size) ?? [60, "minute"];
  return counted(Math.floor(seconds / size), unit);
}

/** An estimate. The longer it is, the less is known of it, so the coarser it is shown. */
function roughly(minutes, longest = Infinity, unit = minutes < 20 ? 1 : minutes < 60 ? 5 : 10) {
  if (minutes >= longest) return `${roughly(longest)} or more`;
  const rounded = Math.max(Math.round(minutes / unit) * unit, 1);
  const [hours, rest] = [Math.floor(rounded / 60), rounded % 60];
  return [hours && `${hours} h`, rest && `${rest} min`].filter(Boolean).join(" ");
}

/** A move's two times to a fare. Close ones get a `unit` of a minute, or rounding would hide the gap or enlarge it. */
function goAndStay({ minutes_to_fare_go: go, minutes_to_fare_stay: stay }, longest) {
  const areKnown = go != null && stay != null;
  const unit = areKnown && Math.abs(go - stay) < 10 ? 1 : undefined;
  const [ifGo, ifStay] = [go, stay].map((minutes) => (minutes == null ? null : roughly(minutes, longest, unit)));
  return { go: ifGo, stay: ifStay, unit, isQuicker: areKnown ? go < stay && ifGo !== ifStay : null };
}

/** Such as "9 min drive north-east". Without points on the map, it has no heading. */
function driveInWords(minutes, from, to) {
  const angle = from && to && from !== to ? Math.atan2(to[0] - from[0], from[1] - to[1]) : null;
  return `${roughly(minutes)} drive${angle == null ? "" : ` ${COMPASS.at(Math.round(angle / (Math.PI / 4)))}`}`;
}
