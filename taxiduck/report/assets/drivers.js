// The drivers' map. What the driver has chosen is kept in the address, so that it survives each reload.

const BEST_ROWS = 6;
const MOVE_ROWS = 40;
const MOST_ARROWS = 60;
const NEAR_METRES = 2500;
const CHECK_SECONDS = 60;
const MOVES_STALE_SECONDS = 900;
const COMPASS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];

const byId = (id) => document.getElementById(id);
const now = () => Date.now() / 1000;
const pickups = (value) => (value >= 9.95 ? Math.round(value).toLocaleString("en") : value.toFixed(1));

function ago(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "hours"], [60, "minutes"]].find(([size]) => seconds >= 2 * size) ?? [60, "minutes"];
  return `${Math.floor(seconds / size).toLocaleString("en")} ${unit}`;
}

function savedChoices() {
  try {
    return JSON.parse(decodeURIComponent(location.hash.slice(1))) ?? {};
  } catch {
    return {};
  }
}

/** From a server, reload only once a newer page has arrived whole: a reload with no signal would lose the map. */
async function reloadIfNewer() {
  if (location.protocol === "file:") return location.reload();
  try {
    const page = await (await fetch(location.href, { cache: "no-cache" })).text();
    const edition = page.match(/<body data-edition="(\w+)"/)?.[1];
    if (edition && edition !== document.body.dataset.edition) location.reload();
  } catch {
    // The warning of a stale forecast covers this.
  }
}

(async () => {
  const data = JSON.parse(await unpack("packed"));
  const { geography, windows, forecasts } = data;
  const indexOf = new Map(geography.ids.map((id, area) => [id, area]));
  const nameOf = (id) => (indexOf.has(id) ? areaName(geography, indexOf.get(id)) : id);
  const scale = Scale.doubling(forecasts.flat());
  const choices = { ahead: 0, pin: null, taxi: "", view: null, ...savedChoices() };
  let saving;
  const map = new AreaMap(byId("map"), geography, {
    freeZoom: true,
    label: (value) => (value >= 0.05 ? pickups(value) : ""),
    onChoose: (_, point) => change({ pin: point?.map(Math.round) }),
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

  /** The window that has begun most recently. A forecast that is wholly over is shown from its start. */
  function present() {
    return now() < windows.at(-1).ends ? Math.max(0, windows.findLastIndex(({ starts }) => starts <= now())) : 0;
  }

  function way(area) {
    const [east, south] = geography.centres[area].map((metres, axis) => metres - choices.pin[axis]);
    const metres = area === map.chosen ? 0 : Math.hypot(east, south);
    const heading = COMPASS[(Math.round(Math.atan2(east, -south) / (Math.PI / 4)) + 8) % 8];
    return { metres, words: metres ? `${(metres / 1000).toFixed(1)} km ${heading}` : "here" };
  }

  /** A cell's id says nothing of where it is. */
  function position(area) {
    if (geography.names[area] || !geography.centres?.[area]) return "";
    const [lon, lat] = geography.centres[area].map((metres, axis) => geography.origin[axis] + metres / geography.scale[axis]);
    return `${lat.toFixed(3)}, ${lon.toFixed(3)}`;
  }

  function paintBest(values) {
    let areas = ranking(values);
    if (map.pin) {
      const nearest = areas.filter((area) => geography.centres[area]).sort((a, b) => way(a).metres - way(b).metres);
      const near = nearest.filter((area, place) => place < BEST_ROWS || way(area).metres <= NEAR_METRES);
      areas = near.sort((a, b) => Math.round(10 * values[b]) - Math.round(10 * values[a])); // ties go to the nearer
    }
    const place = map.chosen == null ? "the pin" : areaName(geography, map.chosen);
    byId("best-title").textContent = map.pin ? `Best near ${place}` : "Busiest areas";
    byId("hint").textContent = map.pin ? "" : "Tap the map for the best areas near a place.";
    byId("clear").hidden = !map.pin;
    byId("locate").hidden = !isSecureContext;
    const rows = areas.slice(0, BEST_ROWS).map((area) => ({
      title: areaName(geography, area),
      detail: map.pin ? way(area).words : position(area),
      value: pickups(values[area]),
      colour: scale.colours()[scale.classOf(values[area])],
      choose: () => change({ pin: geography.centres?.[area] }),
    }));
    byId("best").replaceChildren(rankedList(rows));
  }

  function paintMoves() {
    const plain = (id) => id.toLowerCase().replaceAll(/[\s_-]/g, "");
    const typed = plain(choices.taxi);
    const moves = data.moves.filter(({ taxi }) => !typed || plain(taxi) === typed);
    const rows = moves.slice(0, MOVE_ROWS).map((move) => ({
      title: `${move.taxi} → ${nameOf(move.destination)}`,
      detail: `${move.purpose === "pickup" ? "to a rider, " : ""}from ${nameOf(move.origin)}`,
      value: `${move.km.toFixed(1)} km`,
      choose: () => change({ taxi: (byId("taxi").value = move.taxi) }),
    }));
    byId("moves").replaceChildren(rankedList(rows));
    const more = moves.length - rows.length;
    byId("more-moves").textContent = more ? `${more.toLocaleString("en")} more. Type a taxi to find its move.` : "";
    if (!moves.length) byId("more-moves").textContent = "No move is listed under that id. Check it: a taxi with no move stays.";
    byId("moves-stale").hidden = now() - data.moves_issued < MOVES_STALE_SECONDS;
    const arrows = new Map();
    for (const move of moves) {
      const [from, to] = [indexOf.get(move.origin), indexOf.get(move.destination)];
      if (from === to || !geography.centres?.[from] || !geography.centres[to]) continue;
      arrows.set(`${from} ${to}`, { from, to, taxis: (arrows.get(`${from} ${to}`)?.taxis ?? 0) + 1 });
    }
    map.arrows = [...arrows.values()].sort((a, b) => b.taxis - a.taxis).slice(0, MOST_ARROWS);
  }

  function paint() {
    const first = present();
    const shown = Math.min(first + choices.ahead, windows.length - 1);
    Object.assign(byId("slider"), { max: windows.length - 1 - first, value: shown - first });
    byId("window").textContent = byId("slider").ariaValueText = windows[shown].label;
    const age = now() - data.issued;
    byId("stale").hidden = age <= data.stale_seconds;
    byId("stale").textContent = `Stale: this forecast is ${ago(age)} old. Do not rely on it.`;
    map.pin = map.canvas && choices.pin;
    map.chosen = map.pin ? map.areaAt(map.pin) : null;
    if (data.moves.length) paintMoves();
    if (map.canvas) paintBest(forecasts[shown]); // without outlines, the list in the map's place is the ranking
    map.show(forecasts[shown], scale);
    byId("key").replaceChildren(scale.legend());
  }

  map.frame(geography.ids.map((_, area) => forecasts.reduce((sum, values) => sum + values[area], 0)), 0.92);
  map.view = choices.view ?? map.view;
  byId("slider").oninput = ({ target }) => change({ ahead: Number(target.value) });
  byId("best-part").hidden = !map.canvas;
  byId("now").onclick = () => change({ ahead: 0 });
  byId("clear").onclick = () => change({ pin: null });
  byId("locate").onclick = () =>
    navigator.geolocation.getCurrentPosition(
      ({ coords }) => {
        const degrees = [coords.longitude, coords.latitude];
        change({ pin: degrees.map((value, axis) => (value - geography.origin[axis]) * geography.scale[axis]) });
      },
      () => (byId("hint").textContent = "Your position is not available. Tap the map instead."),
    );
  if (data.moves.length) {
    byId("taxi").value = choices.taxi;
    byId("taxi").oninput = ({ target }) => change({ taxi: target.value });
  }
  onThemeChange(paint);
  paint();
  setInterval(() => (paint(), reloadIfNewer()), CHECK_SECONDS * 1000);
  document.body.dataset.ready = "true";
})();
