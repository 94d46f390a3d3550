// The advice to the fleet: finding a taxi by its id, and telling its driver what to do.

const FRESH_SECONDS = 900;
const CLEARLY_SOONER = { minutes: 5, share: 0.15 };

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
    const rows = new Map(this.bestAreas.filter((row) => row.origin === origin).map((row) => [row.destination, { ...row, coming: 0 }]));
    for (const { purpose, destination } of this.moves) if (purpose === "rebalance" && rows.has(destination)) rows.get(destination).coming += 1;
    if (rows.size && taxi?.area === origin && isLookingForFare(taxi)) {
      const { move } = taxi;
      const own = (row) => rows.set(row.destination, row);
      own({ destination: origin, minutes: 0, minutes_to_fare: move ? move.minutes_to_fare_stay : taxi.minutes_to_fare, isAdvised: !move });
      if (move) own({ ...move, minutes_to_fare: move.minutes_to_fare_go, isAdvised: true });
    }
    return [...rows.values()];
  }

  /** The area with the soonest fare for this taxi, if it is a third one and clearly beats the advice. */
  soonerFor(taxi) {
    const rows = this.bestFrom(taxi.area, taxi).sort(bySoonestFare);
    const advised = rows.find((row) => row.isAdvised)?.minutes_to_fare;
    if (advised == null || rows[0].destination === taxi.area) return null;
    return advised - rows[0].minutes_to_fare >= Math.max(CLEARLY_SOONER.minutes, CLEARLY_SOONER.share * advised) ? rows[0] : null;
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

/** A heading, a line of detail, and the time to a fare under each choice. `places` knows areas by their ids. */
function instruction({ taxi, area, advice, move, minutes_to_fare, free_at }, places, longestWait) {
  const here = places.name(area);
  if (advice === "busy") return { heading: `Busy until about ${timeOfDay(free_at)}`, detail: `${taxi} gets advice once it is free in ${here}.` };
  if (advice === "off duty") return { heading: "Off duty", detail: `The shift of ${taxi} is over, or nearly.` };
  if (!move) {
    const stay = minutes_to_fare == null ? null : roughly(minutes_to_fare, longestWait);
    return { heading: `Stay in ${here}`, detail: `The fleet is not sending ${taxi} elsewhere.`, stay };
  }
  const there = places.name(move.destination);
  const way = driveInWords(move.minutes, places.centre(area), places.centre(move.destination));
  const position = places.position(move.destination);
  const drive = `${way}, ${kilometres(move.km)}${position && `, to ${position}`}. ${taxi} is in ${here}.`;
  const times = goAndStay(move, longestWait);
  if (advice === "pickup") return { heading: `Pick up a rider in ${there}`, detail: `${drive} Request ${move.request}.`, ...times };
  return { heading: `Go to ${there}`, detail: drive, ...times };
}

/** Why the advice is not what would suit this driver best, where it is not. */
function reservation(taxi, isQuicker, sooner, places, toFare) {
  const sentences = [];
  if (isQuicker === false) sentences.push("Going is no quicker for you than staying.");
  if (sooner) sentences.push(`One more taxi in ${places.name(sooner.destination)} would have a fare in ${toFare(sooner.minutes_to_fare)}, or later if others go too.`);
  const reason = taxi.advice === "pickup" ? "But this rider is waiting." : "The advice spreads the whole fleet so that riders wait least.";
  return sentences.length ? [...sentences, reason].join(" ") : "";
}

function instructionElements(taxi, sooner, places, longestWait) {
  const { heading, detail, go, stay, unit, isQuicker } = instruction(taxi, places, longestWait);
  const said = element("div", {}, element("h2", { textContent: heading }), element("p", { className: "muted", textContent: detail }));
  const tile = (choice, time, className = "") =>
    time && element("div", { className }, element("dt", { textContent: choice }), element("dd", { textContent: time }));
  const tiles = [tile("If you go", go, isQuicker ? "gain" : ""), tile("If you stay", stay)].filter(Boolean);
  const why = reservation(taxi, isQuicker, sooner, places, (minutes) => roughly(minutes, longestWait, unit));
  return [
    said,
    tiles.length && element("dl", { ariaLabel: "Time to your next fare" }, ...tiles),
    why && element("p", { id: "why", textContent: why }),
  ].filter(Boolean);
}
