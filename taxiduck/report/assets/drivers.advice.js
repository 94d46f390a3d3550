// The advice to the fleet: finding a taxi by its id, and telling its driver what to do.

const FRESH_SECONDS = 900;

function records(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, row) => Object.fromEntries(names.map((name) => [name, columns[name][row]])));
}

const isLookingForFare = (taxi) => ["stay", "rebalance"].includes(taxi?.advice);

class Advice {
  constructor({ at, taxis, moves, best_areas }) {
    Object.assign(this, { at, moves: records(moves), bestAreas: records(best_areas) });
    const inOrder = new Intl.Collator("en", { numeric: true }).compare;
    this.moves.sort((a, b) => inOrder(a.taxi, b.taxi));
    // Advice that an earlier release stored has only the moves.
    this.listsAll = taxis.taxi.length > 0;
    this.taxis = new Map(records(taxis).map((taxi) => [taxi.taxi, taxi]));
    for (const move of this.moves) this.taxis.set(move.taxi, { taxi: move.taxi, area: move.origin, advice: move.purpose, move });
  }

  isFreshAt(moment) {
    return Math.abs(moment - this.at) < FRESH_SECONDS;
  }

  warning(now) {
    if (this.isFreshAt(now)) return "";
    if (now < this.at) return `Not for now: it is for ${timeSpan(this.at - now)} ahead.`;
    return `Out of date: given ${timeSpan(now - this.at)} ago.`;
  }

  /**
   * Where to wait, from an area. The rows are for one more taxi, so an idle `taxi` of the fleet has its own figures put
   * in: otherwise the page would give two times for the same move.
   */
  bestFrom(origin, taxi) {
    const rows = new Map(this.bestAreas.filter((row) => row.origin === origin).map((row) => [row.destination, row]));
    if (rows.size && taxi?.area === origin && isLookingForFare(taxi)) {
      const { move } = taxi;
      const own = (destination, minutes, minutes_to_fare, isAdvised) => rows.set(destination, { destination, minutes, minutes_to_fare, isAdvised });
      own(origin, 0, move ? move.minutes_to_fare_stay : taxi.minutes_to_fare, !move);
      if (move) own(move.destination, move.minutes, move.minutes_to_fare_go, true);
    }
    return [...rows.values()];
  }

  /**
   * The taxi that a driver means, if that is clear, and the ids of others that they may mean.
   * So "29" is cab-29 or cab-029, but never cab-129, which is only offered.
   */
  find(text) {
    const typed = text.trim();
    if (this.taxis.has(typed)) return { taxi: this.taxis.get(typed), others: [] };
    const parts = (id) => id.toLowerCase().match(/\p{L}+|\p{N}+/gu) ?? [];
    const spaced = (id) => ` ${parts(id).map((part) => part.replace(/^0+(?=.)/, "")).join(" ")} `;
    const [words, letters] = [spaced(typed), parts(typed).join("")];
    if (!letters) return { others: [] };
    const ids = [...this.taxis.keys()];
    const holding = ids.filter((id) => spaced(id).includes(words));
    const same = holding.filter((id) => spaced(id) === words);
    const meant = same.length ? same : /\d/.test(typed) ? holding : [];
    const taxi = meant.length === 1 ? this.taxis.get(meant[0]) : undefined;
    const offered = new Set([...same, ...holding, ...ids.filter((id) => parts(id).join("").includes(letters))]);
    offered.delete(taxi?.taxi);
    return { taxi, others: [...offered] };
  }
}

/** A heading, a line of detail, and the minutes to a fare under each choice. `places` knows areas by their ids. */
function instruction({ taxi, area, advice, move, minutes_to_fare, free_at }, places) {
  const here = places.name(area);
  if (advice === "busy") return [`Busy until about ${timeOfDay(free_at)}`, `${taxi} gets advice once it is free in ${here}.`, {}];
  if (advice === "off duty") return ["Off duty", `The shift of ${taxi} is over, or nearly.`, {}];
  if (!move) return [`Stay in ${here}`, `${taxi} has no need to move.`, { "If you stay": minutes_to_fare }];
  const there = places.name(move.destination);
  const way = driveInWords(move.minutes, places.centre(area), places.centre(move.destination));
  const position = places.position(move.destination);
  const drive = `${way}, ${kilometres(move.km)}${position && `, to ${position}`}. ${taxi} is in ${here}.`;
  const minutes = { "If you go": move.minutes_to_fare_go, "If you stay": move.minutes_to_fare_stay };
  if (advice === "pickup") return [`Pick up a rider in ${there}`, `${drive} Request ${move.request}.`, minutes];
  return [`Go to ${there}`, drive, minutes];
}

function instructionElements(taxi, places, longestWait) {
  const [heading, detail, choices] = instruction(taxi, places);
  const said = element("div", {}, element("h2", { textContent: heading }), element("p", { className: "muted", textContent: detail }));
  const tile = ([choice, minutes]) =>
    element("div", {}, element("dt", { textContent: choice }), element("dd", { textContent: roughly(minutes, longestWait) }));
  const tiles = Object.entries(choices).filter(([, minutes]) => minutes != null).map(tile);
  return tiles.length ? [said, element("dl", { ariaLabel: "Time to your next fare" }, ...tiles)] : [said];
}
