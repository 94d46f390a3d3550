// The areas by their ids: what to call them, where they are, and which of them gives the soonest fare.

const BEST_ROWS = 6;
const MOST_ARROWS = 30;

class Places {
  constructor(geography) {
    // "Go to 74" would puzzle a driver.
    const names = geography.ids.map((id, area) => geography.names[area] ?? (/^\d{1,4}$/.test(id) ? `Area ${id}` : null));
    this.geography = { ...geography, names };
    this.indexes = new Map(geography.ids.map((id, area) => [id, area]));
  }

  name(id) {
    return this.geography.names[this.indexes.get(id)] ?? id;
  }

  centre(id) {
    return this.geography.centres?.[this.indexes.get(id)];
  }

  /** A cell's id says nothing of where it is, so one with no name has its latitude and longitude. */
  position(id) {
    const { names, origin, scale } = this.geography;
    if (names[this.indexes.get(id)] || !this.centre(id)) return "";
    const [lon, lat] = this.centre(id).map((metres, axis) => origin[axis] + metres / scale[axis]);
    return `${lat.toFixed(3)}, ${lon.toFixed(3)}`;
  }

  pointAt({ longitude, latitude }) {
    const { origin, scale } = this.geography;
    return [longitude, latitude].map((degrees, axis) => (degrees - origin[axis]) * scale[axis]);
  }

  /** For the pairs of areas with the most moves. */
  arrowsOf(moves) {
    const arrows = new Map();
    for (const { origin, destination } of moves) {
      const [from, to, pair] = [this.centre(origin), this.centre(destination), JSON.stringify([origin, destination])];
      if (from && to && from !== to) arrows.set(pair, { from, to, taxis: (arrows.get(pair)?.taxis ?? 0) + 1 });
    }
    const most = [...arrows.values()].sort((a, b) => b.taxis - a.taxis).slice(0, MOST_ARROWS);
    return most.map((arrow) => ({ ...arrow, width: 1.5 + (2.5 * (arrow.taxis - 1)) / most[0].taxis }));
  }
}

const bySoonestFare = (a, b) => a.minutes_to_fare - b.minutes_to_fare || a.minutes - b.minutes;

/** Soonest first, without long drives to long waits. The area `here`, and the one advised, stay to compare with. */
function soonestFares(rows, here, longestWait) {
  const inOrder = [...rows].sort(bySoonestFare);
  const isWorthIt = ({ minutes_to_fare }, rank) => !rank || (rank < BEST_ROWS - 1 && minutes_to_fare < longestWait);
  return inOrder.filter((row, rank) => isWorthIt(row, rank) || row.isAdvised || row.area === here);
}
