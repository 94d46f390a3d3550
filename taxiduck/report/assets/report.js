// Fills the report's panels from its packed data.

function byArea(geography, areas, values) {
  const known = new Map(areas.map((area, row) => [area, values[row]]));
  return geography.ids.map((area) => known.get(area) ?? null);
}

function drawMap(figure, panel, { geography, weights }) {
  const values = byArea(geography, ...Object.values(panel.columns));
  const scale = panel.cuts ? new Scale(panel.cuts) : Scale[panel.even ? "even" : "doubling"](values);
  const map = new AreaMap(figure.querySelector(".plot"), geography);
  map.frame(values.map((value, area) => (value == null ? null : weights[area])));
  map.show(values, scale);
  const caption = element("p", { className: "muted unit", textContent: titled(Object.keys(panel.columns)[1]) });
  const key = () => figure.querySelector(".key").replaceChildren(scale.legend(), caption);
  key();
  onThemeChange(key);
}

/** Actual, forecast and error side by side, for one slot or the whole period, and the chosen area's series. */
function drawExplorer(figure, { columns }, { geography, series }) {
  const find = (selector) => figure.querySelector(selector);
  const [slider, whole, search] = ["#slot", "#whole", "#area"].map(find);
  const rowOf = new Map(series.areas.map((area, row) => [area, row]));
  const mean = (name) => byArea(geography, columns.area, columns[name]);
  const atSlot = (name) => geography.ids.map((area) => series[name][rowOf.get(area)]?.[slider.value] ?? null);
  const usual = mean("actual");
  const label = (area) => (geography.names[area] ? `${geography.names[area]} (${geography.ids[area]})` : geography.ids[area]);
  const labels = new Map(ranking(usual).map((area) => [label(area), area]));
  const follow = (view) => maps.forEach((map) => Object.assign(map, { view }).draw());
  const maps = [...figure.querySelectorAll(".side .plot")].map((plot) => new AreaMap(plot, geography, { onChoose: choose, onMove: follow }));

  function paint() {
    const [actual, forecast] = ["actual", "forecast"].map(whole.checked ? mean : atSlot);
    const error = actual.map((value, area) => (value == null ? null : forecast[area] - value));
    const demand = Scale.doubling([...actual, ...forecast]);
    [[actual, demand], [forecast, demand], [error, Scale.diverging(error)]].forEach(([values, scale], side) => {
      maps[side].show(values, scale);
      figure.querySelectorAll(".side .key")[side].replaceChildren(scale.legend());
    });
    find("#slot-label").textContent = whole.checked ? "Mean of every slot" : series.slots[slider.value];
  }

  function choose(area) {
    const row = rowOf.get(geography.ids[area]);
    if (row == null) return;
    maps.forEach((map) => Object.assign(map, { chosen: area }).draw());
    find("#chosen").textContent = label(area);
    const values = Object.fromEntries(["actual", "forecast", "p10", "p90"].map((name) => [name, series[name][row]]));
    return drawChart(find("#series"), { kind: "band", columns: { slot: series.slots, ...values } });
  }

  const totals = series.slots.map((_, slot) => series.actual.reduce((sum, values) => sum + values[slot], 0));
  Object.assign(slider, { max: totals.length - 1, value: totals.indexOf(Math.max(...totals)) });
  slider.oninput = () => {
    whole.checked = false;
    paint();
  };
  whole.onchange = paint;
  find("#area-names").append(...[...labels.keys()].map((value) => element("option", { value })));
  search.onchange = () => {
    const typed = search.value.trim().toLowerCase();
    const exact = geography.ids.findIndex((id) => id.toLowerCase() === typed);
    choose(exact >= 0 ? exact : [...labels].find(([text]) => text.toLowerCase().includes(typed))?.[1]);
  };
  onThemeChange(() => (paint(), choose(maps[0].chosen)));
  maps.forEach((map) => map.frame(usual));
  paint();
  return choose(ranking(usual)[0]);
}

(async () => {
  const [plotly, text] = await Promise.all([unpack("plotly"), unpack("packed")]);
  document.head.append(element("script", { textContent: plotly }));
  const data = JSON.parse(text);
  const demand = data.panels["demand-map"]?.columns;
  data.weights = demand ? byArea(data.geography, ...Object.values(demand)) : [];
  for (const figure of document.querySelectorAll("figure")) {
    const panel = data.panels[figure.id];
    if (panel?.kind === "map") drawMap(figure, panel, data);
    else if (panel?.kind === "explorer") await drawExplorer(figure, panel, data);
    else if (panel) {
      const draw = () => drawChart(figure.querySelector(".plot"), panel);
      onThemeChange(draw);
      await draw();
    }
    await new Promise(setTimeout); // the top of the page answers while the rest is drawn
  }
  document.body.dataset.ready = "true";
})();
