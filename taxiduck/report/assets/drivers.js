// The drivers' map: what the driver has chosen, and how each part of the page is painted from it.

const MOVE_ROWS = 20;
const MOST_MATCHES = 5;
const LATER_SECONDS = 60; // without a touch, after which the slider returns to now
const TAXI_KEY = "taxiduck-taxi";

const byId = (id) => document.getElementById(id);

/** A browser may forbid storage, and an address may have been cut short. Then the choice is forgotten. */
function attempt(action) {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** Choices are kept in the address, so that they survive a reload. The device also remembers the taxi. */
function savedChoices() {
  const taxi = new URLSearchParams(location.search).get("taxi") ?? attempt(() => localStorage.getItem(TAXI_KEY)) ?? "";
  const inAddress = attempt(() => JSON.parse(decodeURIComponent(location.hash.slice(1))));
  return { taxi, ahead: 0, touched: 0, pin: null, area: null, target: null, view: null, followed: null, ...inAddress };
}

function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text; // a screen reader repeats what is rewritten
  byId(id).hidden = !text;
}

(async () => {
  const [data, updates] = [JSON.parse(await unpack("packed")), await unpack("updates")];
  const now = cityClock(data.timezone);
  const forecast = data.forecast && new Forecast(data.forecast);
  const windows = forecast?.starts.map((start) => forecast.window(start)) ?? [];
  const places = new Places(data.geography);
  const { geography, indexes: indexOf } = places;
  const choices = savedChoices();
  let [advice, scale, saving, paintedMinute] = [null, Scale.doubling([])];
  const map = new AreaMap(byId("map"), geography, {
    freeZoom: true,
    cornerButton: byId("locate"),
    format: pickups,
    label: (value) => (value >= 0.05 ? pickups(value) : ""),
    onChoose: (area, point) => choosePlace(area, point),
    onMove: (view) => keep({ view }),
  });

  function keep(changes) {
    Object.assign(choices, changes);
    clearTimeout(saving);
    saving = setTimeout(() => history.replaceState(null, "", `#${encodeURIComponent(JSON.stringify(choices))}`), 200);
  }

  function change(changes) {
    keep(changes);
    paint();
  }

  /** The last touch is kept with the choices, so that a reload does not prolong a later window. */
  const isLeftOnLater = () => choices.ahead > 0 && Math.abs(now() - choices.touched) >= LATER_SECONDS;

  function choosePlace(area, point) {
    change({ area: geography.ids[area] ?? null, pin: point?.map(Math.round) ?? null, target: null });
  }

  function chooseTaxi(taxi) {
    if (byId("taxi").value !== taxi) byId("taxi").value = taxi;
    change({ taxi, pin: null, area: null, target: null });
  }

  /** Move the map to the pin and the arrows. */
  function follow() {
    const points = [map.pin, ...map.arrows.flatMap(({ from, to }) => [from, to])].filter(Boolean);
    if (points.length) map.include(points);
  }

  function paintOwn({ taxi, others }) {
    say("advised", `Advised ${advice.isFreshAt(now()) ? timeOfDay(advice.at) : dayAndTime(advice.at)}`);
    say("moves-stale", advice.warning(now()));
    const sooner = taxi && advice.isFreshAt(now()) && advice.soonerFor(taxi);
    const card = element("div", {}, ...(taxi ? instructionElements(taxi, sooner, places, data.longest_wait) : []));
    if (!taxi && !others.length && choices.taxi.trim()) {
      card.append(`No ${advice.listsAll ? "taxi in the fleet" : "taxi with a move"} has the id “${choices.taxi.trim()}”.`);
    }
    if (card.innerHTML !== byId("move").innerHTML) byId("move").replaceChildren(...card.childNodes);
    byId("move").classList.toggle("out-of-date", !advice.isFreshAt(now()));
    const note = (textContent) => element("span", { className: "muted", textContent });
    const offers = others.slice(0, MOST_MATCHES).map((id) => element("button", { textContent: id, onclick: () => chooseTaxi(id) }));
    if (others.length > offers.length) offers.push(note(`and ${(others.length - offers.length).toLocaleString("en")} more`));
    const isChoosing = !taxi || document.activeElement === byId("taxi");
    byId("matches").replaceChildren(...(offers.length && isChoosing ? [note(taxi ? "Or" : "Which is yours?"), ...offers] : []));
    attempt(() => localStorage.setItem(TAXI_KEY, taxi?.taxi ?? choices.taxi));
  }

  function paintMoves() {
    const rows = advice.moves.slice(0, MOVE_ROWS).map((move) => {
      const { go, stay } = goAndStay(move, data.longest_wait);
      return {
        title: `${move.taxi} → ${move.purpose === "pickup" ? "a rider in " : ""}${places.name(move.destination)}`,
        detail: `${stay ? `${stay} if it stays in` : "from"} ${places.name(move.origin)}`,
        value: go ?? kilometres(move.km),
        choose: () => (chooseTaxi(move.taxi), scrollTo(0, 0)),
      };
    });
    byId("moves").replaceChildren(rankedList(rows));
    const which = advice.moves.length > rows.length ? ` These are the first ${rows.length} of ${counted(advice.moves.length, "move")}.` : "";
    say("moves-hint", rows.length ? `${advice.listsAll ? "Time to a fare if the taxi goes." : ""}${which}` : "The advice moves no taxi.");
  }

  /** Areas by their time to a fare from a place: the advice's where it holds, and otherwise the forecast's alone. */
  function bestFrom(id, point, start, taxi) {
    const holds = advice && !choices.ahead && (advice.isFreshAt(now()) || advice.isFreshAt(start));
    const advised = holds ? advice.bestFrom(id, taxi).filter(({ destination }) => indexOf.has(destination)) : [];
    let areas = advised.map((row) => ({ ...row, area: indexOf.get(row.destination) }));
    if (!areas.length && forecast && point) areas = forecast.bestAreas(geography.centres, point, indexOf.get(id), start);
    return { areas: soonestFares(areas, indexOf.get(id), data.longest_wait), countsFleet: advised.length > 0, holds };
  }

  /** Returns the area to point to, if any. */
  function paintBest(id, point, start, values, taxi) {
    const { areas, countsFleet, holds } = bestFrom(id, point, start, taxi);
    const target = areas.find(({ area }) => geography.ids[area] === choices.target) ?? areas[0];
    // The whole list is rounded as the driver's card is, or it would seem out of order.
    const { unit } = taxi?.move && areas.some((row) => row.isAdvised) ? goAndStay(taxi.move) : {};
    const rows = areas.map((row) => {
      const drive = row.area === indexOf.get(id) ? "Stay here" : driveInWords(row.minutes, point, geography.centres?.[row.area]);
      const rivals = [
        row.idle_taxis && `${counted(row.idle_taxis, "taxi")} there`,
        row.coming && `${row.idle_taxis ? row.coming : counted(row.coming, "taxi")} on the way`,
      ].map((words) => words && words.replaceAll(" ", "\u00a0"));
      return {
        ...areaRow(row.area, values),
        detail: [drive, row.isAdvised && "advised", ...rivals].filter(Boolean).join(", "),
        value: roughly(row.minutes_to_fare, data.longest_wait, unit),
        current: geography.ids[row.area] === choices.target,
        choose: () => showOnMap({ target: geography.ids[row.area] }),
      };
    });
    say("best-title", `Soonest fare from ${id == null ? "the pin" : places.name(id)}`);
    const basis = countsFleet
      ? "For one more taxi, with the drive and the other idle taxis. If several go, each waits longer."
      : "Counts the drive, but not other taxis. With them, the wait is longer.";
    const awaitsAdvice = advice && !holds && !choices.ahead;
    const lack = awaitsAdvice ? "Areas will be ranked again when there is new advice." : "There is no ranking from here for this time.";
    say("hint", rows.length ? basis : lack);
    byId("best").replaceChildren(rankedList(rows));
    return target?.area;
  }

  function paintBusiest(values) {
    const rows = ranking(values).slice(0, BEST_ROWS).map((area) => ({
      ...areaRow(area, values),
      detail: places.position(geography.ids[area]),
      value: pickups(values[area]),
      choose: () => showOnMap({ area: geography.ids[area], pin: geography.centres?.[area], target: null }),
    }));
    say("best-title", "Most pickups");
    say("hint", "Tap an area for the soonest fare from there.");
    byId("best").replaceChildren(rankedList(rows));
  }

  function areaRow(area, values) {
    return { title: areaName(geography, area), colour: values[area] == null ? theme("land") : scale.colours()[scale.classOf(values[area])] };
  }

  function showOnMap(changes) {
    change(changes);
    follow();
    byId("stage").scrollIntoView({ block: "nearest" });
  }

  /** Returns the start of the window that the slider is on. */
  function paintTime() {
    const starts = forecast.startsFrom(now(), advice?.at);
    const ahead = (choices.ahead = isLeftOnLater() ? 0 : Math.min(choices.ahead, starts.length - 1));
    Object.assign(byId("slider"), { max: starts.length - 1, value: ahead });
    say("window", (byId("slider").ariaValueText = `${dayAndTime(starts[ahead])} – ${timeOfDay(starts[ahead] + WINDOW_SECONDS)}`));
    say("later", ahead ? `For ${byId("window").textContent}, not for now.` : "");
    byId("window").classList.toggle("warning", ahead > 0);
    say("stale", forecast.warning(now()));
    scale = Scale.doubling(forecast.window(starts[0])); // suits the present, day or night, and holds as the slider moves
    byId("key").replaceChildren(scale.legend());
    return starts[ahead];
  }

  function paint() {
    paintedMinute = Math.floor(now() / 60);
    if (!forecast) choices.ahead = 0;
    const start = forecast ? paintTime() : now();
    const values = forecast?.window(start) ?? geography.ids.map(() => null);
    const found = advice?.find(choices.taxi);
    const [taxi, isPlaceChosen] = [found?.taxi, choices.pin != null || choices.area != null];
    const id = isPlaceChosen ? choices.area : taxi?.area;
    const point = map.canvas && ((isPlaceChosen && choices.pin) || places.centre(id));
    Object.assign(map, { pin: point, chosen: indexOf.get(id) ?? null, target: null, arrows: [] });

    byId("own").hidden = !advice;
    byId("moves-part").hidden = !advice || Boolean(taxi);
    byId("clear").hidden = !isPlaceChosen;
    const ranksByFare = isPlaceChosen || isLookingForFare(taxi);
    // Without outlines, the list in the map's place already ranks the areas by their pickups.
    byId("best-part").hidden = !ranksByFare && !(map.canvas && forecast);
    if (advice) paintOwn(found);
    if (advice && !taxi) paintMoves();
    const best = ranksByFare ? paintBest(id, point, start, values, taxi) : paintBusiest(values);
    // The arrow is the driver's own move, unless they ask about another place.
    const area = isPlaceChosen || (ranksByFare && choices.target) ? best : indexOf.get(taxi?.move?.destination);
    const to = area !== map.chosen && geography.centres?.[area];
    if (point && to) Object.assign(map, { target: area, arrows: [{ from: point, to, width: 4 }] });
    else if (advice && !taxi && !isPlaceChosen && !choices.ahead) map.arrows = places.arrowsOf(advice.moves);
    map.show(values, scale);

    const followed = taxi && !isPlaceChosen ? JSON.stringify([taxi.taxi, taxi.area, taxi.move?.destination]) : null;
    if (followed === choices.followed) return;
    keep({ followed, ...(followed && { target: null }) });
    if (followed) (paint(), follow()); // a new move is never hidden behind an area that was tapped before it
  }

  function locate({ coords }) {
    const point = places.pointAt(coords);
    choosePlace(map.areaAt(point), point);
    follow();
  }

  let heardAt = now();
  function onConnection(state) {
    if (state === "good") heardAt = now();
    const warnings = {
      lost: `No connection since ${timeOfDay(heardAt)}. Still trying.`,
      refused: "The server refuses this link's token, so the map is not updating. Ask for a new link.",
    };
    say("connection", warnings[state] ?? "");
  }

  function onAdvice(latest) {
    advice = latest && new Advice(latest);
    paint();
  }

  map.frame(geography.ids.map((_, area) => windows.reduce((sum, values) => sum + values[area], 0)), 0.92);
  map.view = choices.view ?? map.view;
  byId("taxi").value = choices.taxi;
  byId("taxi").oninput = ({ target }) => chooseTaxi(target.value);
  byId("taxi").onkeydown = ({ key, target }) => {
    const taxi = key === "Enter" && advice.find(target.value).taxi;
    if (!taxi) return;
    target.blur(); // which puts the keyboard away
    chooseTaxi(taxi.taxi);
  };
  byId("slider").oninput = ({ target }) => change({ ahead: Number(target.value), touched: now() });
  for (const type of ["pointerdown", "keydown"]) addEventListener(type, () => choices.ahead && !isLeftOnLater() && keep({ touched: now() }));
  byId("now").onclick = () => change({ ahead: 0 });
  byId("clear").onclick = () => choosePlace(null, null);
  byId("locate").hidden = !(isSecureContext && map.canvas);
  byId("locate").onclick = () =>
    navigator.geolocation.getCurrentPosition(locate, () =>
      Object.assign(map.tip, { hidden: false, textContent: "Your position is not available. Tap the map instead." }),
    );
  onThemeChange(paint);
  onAdvice(JSON.parse(updates).advice);
  setInterval(() => (Math.floor(now() / 60) !== paintedMinute || isLeftOnLater()) && paint(), 1000);
  keepCurrent({ known: updates, onAdvice, onConnection });
  document.body.dataset.ready = "true";
})();
