// Fills the report's panels from its packed data.

const MOST_RANKED = 100;

function byArea(geography, areas, values) {
  const known = new Map(areas.map((area, row) => [area, values[row]]));
  return geography.ids.map((area) => known.get(area) ?? null);
}

function showKey(figure, scale, textContent) {
  figure.querySelector(".key").replaceChildren(scale.legend(), element("p", { className: "muted unit", textContent }));
}

function drawMap(figure, panel, { geography, weights }) {
  const values = byArea(geography, ...Object.values(panel.columns));
  const scale = Scale[panel.even ? "even" : "doubling"](values);
  const map = new AreaMap(figure.querySelector(".plot"), geography);
  map.frame(values.map((value, area) => (value == null ? null : weights[area])));
  map.show(values, scale);
  const key = () => showKey(figure, scale, Object.values(panel.headings)[1]);
  key();
  onThemeChange(key);
}

/** Adds the panel's lists to choose from, and returns a function that gives the rows now chosen. */
function addChoosers(figure, { columns, choose, period }, onchange) {
  const times = Object.values(columns)[0];
  const choice = choose && addSelect(figure, choose, distinctPairs(columns.choice), onchange);
  const start = period && addPeriodSelect(figure, period, times, onchange);
  return () => rowsWhere(columns, (row) => (!choice || columns.choice[row] === choice.value) && (!start || times[row].startsWith(start.value)));
}

/** A ranked list beside a map. The second column counts what each area's measures rest on, and `cuts` names those. */
function drawAreas(figure, panel, { geography }) {
  const [counted, measures] = [Object.keys(panel.columns)[1], Object.keys(panel.cuts)];
  const chosenRows = addChoosers(figure, panel, draw);
  const pairs = measures.map((name) => [name, panel.headings[name]]);
  const measure = measures.length > 1 ? addSelect(figure, "Rank by", pairs, draw) : {};
  measure.value = panel.first ?? measures[0];
  const plot = figure.querySelector(".plot");
  plot.parentNode.hidden = !geography.rings;
  const format = (value) => value.toFixed(panel.decimals ?? 1) + (measure.value.endsWith("_pct") ? "%" : "");
  const map = new AreaMap(plot, geography, { onChoose: mark, format });
  const reading = element("p", { className: "reading muted unit", role: "status" });
  plot.parentNode.append(reading);
  let describe, ranked;

  function mark(area) {
    Object.assign(map, { chosen: area }).draw();
    reading.textContent = area == null ? "" : describe(area);
    figure.querySelectorAll(".ranked button").forEach((button, row) => (button.ariaCurrent = ranked[row] === area));
  }

  function draw() {
    const rows = chosenRows();
    const [counts, values] = [counted, measure.value].map((name) => byArea(geography, rows.area, rows[name]));
    const [scale, title] = [new Scale(panel.cuts[measure.value]), panel.headings[measure.value]];
    const [colours, count] = [scale.colours(), (area) => `${counts[area]?.toLocaleString("en") ?? "no"} ${counted}`];
    const value = (area) => format(values[area]);
    describe = (area) => `${areaName(geography, area)}: ${values[area] == null ? "not ranked" : value(area)}, from ${count(area)}`;
    ranked = ranking(values).slice(0, MOST_RANKED);
    const list = rankedList(
      ranked.map((area) => ({
        title: areaName(geography, area),
        detail: count(area),
        value: value(area),
        colour: colours[scale.classOf(values[area])],
        choose: () => mark(area),
      })),
    );
    const thin = counts.filter((size, area) => size > 0 && values[area] == null);
    const [areas, total] = [thin.length, thin.reduce((a, b) => a + b, 0)].map((size) => size.toLocaleString("en"));
    const rest = `Areas with under ${panel.fewest} ${counted} to measure are not ranked. That leaves out ${areas}, with ${total} ${counted}.`;
    figure.querySelector(".ranking").replaceChildren(
      element("p", { className: "muted heading" }, element("span", { textContent: "Area" }), title),
      list,
      foldRows([...list.children]),
      element("p", { className: "muted", textContent: rest, hidden: !thin.length }),
    );
    if (!map.view) map.frame(counts);
    map.show(values, scale);
    showKey(figure, scale, title);
    figure.querySelector(".legend .none").textContent = "not ranked";
    mark(map.chosen ?? ranked[0]);
  }

  onThemeChange(draw);
  draw();
}

function drawPanelChart(figure, panel, { looks }) {
  const draw = () => drawChart(figure.querySelector(".plot"), { ...panel, columns: chosenRows() }, looks);
  const chosenRows = addChoosers(figure, panel, draw);
  onThemeChange(draw);
  return draw();
}

(async () => {
  document.querySelectorAll("figure:has(table)").forEach(enhanceTable);
  document.querySelectorAll("button.copy").forEach((button) => (button.onclick = () => copyQuery(button)));
  const [plotly, text] = await Promise.all([unpack("plotly"), unpack("packed")]);
  document.head.append(element("script", { textContent: plotly }));
  const data = JSON.parse(text);
  const demand = data.panels["demand-map"]?.columns;
  data.weights = demand ? byArea(data.geography, ...Object.values(demand)) : [];
  data.looks = new Looks(Object.values(data.panels), data.series?.model);
  for (const figure of document.querySelectorAll("figure")) {
    const panel = data.panels[figure.id];
    if (!panel) continue;
    await ({ map: drawMap, areas: drawAreas, explorer: drawExplorer }[panel.kind] ?? drawPanelChart)(figure, panel, data);
    await new Promise(setTimeout); // the top of the page answers while the rest is drawn
  }
  document.body.dataset.ready = "true";
})();
