// The backtest, area by area: one area's series, and maps of the actual, the forecast and the error.

const SUGGESTIONS = 4;

function areaLabel({ ids, names }, area) {
  return names[area] ? `${names[area]} (${ids[area]})` : ids[area];
}

/** The areas that match: by id, by whole name, by the start of a name, then by any part. Ties keep their order. */
function findAreas(geography, areas, text) {
  const plain = (words) => (words ?? "").normalize("NFD").replace(/\p{M}/gu, "").trim().toLowerCase();
  const typed = plain(text);
  const fit = (area) => {
    const [id, name, label] = [geography.ids[area], geography.names[area], areaLabel(geography, area)].map(plain);
    return [id === typed, name === typed, label.startsWith(typed), label.includes(typed)].indexOf(true);
  };
  const fits = areas.map((area) => [area, fit(area)]).filter(([, rank]) => rank >= 0);
  return fits.sort((a, b) => a[1] - b[1]).map(([area]) => area);
}

function drawExplorer(figure, { columns }, { geography, series, looks }) {
  const find = (selector) => figure.querySelector(selector);
  const [slider, whole, search, notice] = ["#slot", "#whole", "#area", "#search-result"].map(find);
  const rowOf = new Map(series.areas.map((area, row) => [area, row]));
  const mean = (name) => byArea(geography, columns.area, columns[name]);
  const usual = mean("actual");
  const label = (area) => areaLabel(geography, area);
  const busiestFirst = [...new Set([...ranking(usual), ...geography.ids.keys()])];
  const totals = series.slots.map((_, slot) => series.actual.reduce((sum, values) => sum + values[slot], 0));
  const follow = (view) => maps.forEach((map) => Object.assign(map, { view }).draw());
  const maps = [...figure.querySelectorAll(".side .plot")].map((plot) => new AreaMap(plot, geography, { onChoose: choose, onMove: follow }));
  const day = addPeriodSelect(figure, "day", series.slots, () => (showDay(), drawSeries()));
  let chosen = busiestFirst[0];
  let slots; // those of the chosen day, which the slider runs over

  const valueAt = (name, area) => series[name][rowOf.get(geography.ids[area])]?.[slots[slider.value]] ?? null;

  function showDay() {
    slots = [...series.slots.keys()].filter((slot) => series.slots[slot].startsWith(day.value));
    const busiest = slots.reduce((best, slot) => (totals[slot] > totals[best] ? slot : best));
    Object.assign(slider, { max: slots.length - 1, value: slots.indexOf(busiest) });
    whole.checked = false;
    paint();
  }

  function paint() {
    const atSlot = (name) => geography.ids.map((_, area) => valueAt(name, area));
    const [actual, forecast] = ["actual", "forecast"].map(whole.checked ? mean : atSlot);
    const error = actual.map((value, area) => (value == null ? null : forecast[area] - value));
    const demand = Scale.doubling([...actual, ...forecast]);
    [[actual, demand], [forecast, demand], [error, Scale.diverging(error)]].forEach(([values, scale], side) => {
      maps[side].chosen = chosen;
      maps[side].show(values, scale);
      figure.querySelectorAll(".side .key")[side].replaceChildren(scale.legend());
    });
    find("#slot-label").textContent = whole.checked ? "The whole period" : series.slots[slots[slider.value]];
    const [low, high] = ["p10", "p90"].map((name) => (whole.checked ? null : valueAt(name, chosen)));
    const band = high == null ? "" : ` (band ${number(low)} to ${number(high)})`;
    find("#reading").textContent = `${label(chosen)}: actual ${number(actual[chosen])}, forecast ${number(forecast[chosen])}${band}`;
  }

  function drawSeries() {
    const row = rowOf.get(geography.ids[chosen]);
    const ofDay = (values) => slots.map((slot) => values[slot]);
    const values = ["actual", "forecast", "p10", "p90"].map((name) => [name, ofDay(series[name][row])]);
    find("#chosen").textContent = label(chosen);
    const shown = { slot: ofDay(series.slots), ...Object.fromEntries(values) };
    return drawChart(find("#series"), { kind: "band", columns: shown, model: series.model }, looks);
  }

  function choose(area) {
    if (area == null) return;
    const isScored = rowOf.has(geography.ids[area]);
    notice.textContent = isScored ? "" : `${label(area)} was not scored, so it has no series.`;
    if (!isScored) return;
    chosen = area;
    search.value = "";
    paint();
    drawSeries();
  }

  search.onchange = () => {
    const typed = search.value.trim();
    if (!typed) return;
    const [best, ...others] = findAreas(geography, busiestFirst, typed);
    if (best == null) return void (notice.textContent = `No area matches “${typed}”. The chart still shows ${label(chosen)}.`);
    choose(best);
    const buttons = others.slice(0, SUGGESTIONS).map((area) => element("button", { textContent: label(area), onclick: () => choose(area) }));
    if (buttons.length) notice.append(" Other matches: ", ...buttons);
  };
  slider.oninput = () => {
    whole.checked = false;
    paint();
  };
  whole.onchange = paint;
  find("#area-names").append(...ranking(usual).map((area) => element("option", { value: label(area) })));

  for (const { dataset, cells } of document.querySelectorAll("tr[data-area]")) {
    const onclick = () => {
      if (day.options) day.value = series.slots.some((slot) => slot.startsWith(dataset.day)) ? dataset.day : "";
      showDay();
      choose(geography.ids.indexOf(dataset.area));
    };
    cells[0].replaceChildren(element("a", { href: `#${figure.id}`, textContent: cells[0].textContent, onclick }));
  }
  onThemeChange(() => (paint(), drawSeries()));
  maps.forEach((map) => map.frame(usual));
  showDay();
  return drawSeries();
}
