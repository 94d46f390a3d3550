// The report's charts, by Plotly. A panel's first column is x and its second y; `series` splits it into traces.

const DASHES = ["solid", "dash", "dashdot", "longdash"];
const SYMBOLS = ["circle", "diamond", "square", "triangle-up", "x", "star"];
const REFERENCES = /^(historical-average|nearest|one number all day|Πmax, the bound)$/;

/** Plotly reads some tags in text. */
const inert = (text) =>
  typeof text === "string" ? text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;") : text;
const titled = (column) => inert(column[0].toUpperCase() + column.slice(1).replaceAll("_", " "));

/** Shape and dash tell series apart too, for readers who cannot rely on colour. */
function look(name, position) {
  if (REFERENCES.test(name)) return { color: theme("muted"), dash: "dot", symbol: "circle-open" };
  const colours = theme("series").split(" ");
  return { color: colours[position % colours.length], dash: DASHES[position % 4], symbol: SYMBOLS[position % 6] };
}

function splitSeries(columns) {
  const [xs, ys] = Object.values(columns);
  const traces = new Map();
  xs.forEach((x, row) => {
    const name = columns.series?.[row] ?? "";
    if (!traces.has(name)) traces.set(name, { x: [], y: [] });
    traces.get(name).x.push(inert(x));
    traces.get(name).y.push(ys[row]);
  });
  let position = 0;
  return [...traces].map(([name, trace]) => ({
    ...trace,
    name: inert(name),
    ...look(name, REFERENCES.test(name) ? 0 : position++),
  }));
}

/** A gap in time becomes a break in the line. */
function withBreaks(times, ...columns) {
  const at = times.map((time) => Date.parse(`${time.replace(" ", "T")}${time.length > 10 ? "Z" : ""}`));
  const step = at.reduce((least, time, i) => (i ? Math.min(least, time - at[i - 1]) : least), Infinity);
  const broken = (values, filler) =>
    values.flatMap((value, i) => (i && at[i] - at[i - 1] > step + 3_600_000 ? [filler(i), value] : [value]));
  return [broken(times, (i) => times[i - 1]), ...columns.map((values) => values && broken(values, () => null))];
}

const TRACES = {
  line: ({ columns, breaks, steps }) =>
    splitSeries(columns).map(({ x, y, name, color, dash, symbol }) => {
      if (breaks) [x, y] = withBreaks(x, y);
      const mode = x.length > 30 ? "lines" : "lines+markers";
      return { x, y, name, mode, line: { color, dash, width: 2, shape: steps ? "hv" : "linear" }, marker: { symbol, size: 6 } };
    }),
  scatter: ({ columns }) =>
    splitSeries(columns).map(({ x, y, name, color, symbol }) => {
      return { x, y, name, mode: "markers", cliponaxis: false, marker: { color, symbol, size: 14, line: { width: 2, color } } };
    }),
  bar: ({ columns, horizontal }) =>
    splitSeries(columns).map(({ x, y, name, color }) => {
      const sides = horizontal ? { x: y, y: x, orientation: "h" } : { x, y };
      return { type: "bar", ...sides, name, marker: { color } };
    }),
  stack: ({ columns }) =>
    splitSeries(columns).map(({ x, y, name, color }) => {
      return { x, y, name, stackgroup: "all", line: { color, width: 1 }, fillcolor: `${color}b0` };
    }),
  heat: ({ columns }) => {
    const [[x, y, z], ramp] = [Object.values(columns), theme("ramp").split(" ")];
    const colorscale = ramp.map((colour, i) => [i / (ramp.length - 1), colour]);
    const [colorbar, hovertemplate] = [{ thickness: 10, outlinewidth: 0 }, "%{y} %{x}:00 · %{z:,.4~r}<extra></extra>"];
    return [{ type: "heatmap", x, y, z, colorscale, colorbar, hovertemplate, xgap: 1, ygap: 1 }];
  },
  band: ({ columns: { slot, model, ...values } }) => {
    const [x, actual, forecast, p10, p90] = withBreaks(slot, values.actual, values.forecast, values.p10, values.p90);
    const color = theme("series").split(" ")[0];
    const edge = { x, mode: "lines", line: { width: 0, color }, legendgroup: "band" };
    const band = [
      { ...edge, y: p10, name: "p10", showlegend: false },
      { ...edge, y: p90, name: "p10 to p90", fill: "tonexty", fillcolor: `${color}38` },
    ];
    const mode = x.length > 1 ? "lines" : "markers";
    return [
      ...(p90.some((value) => value != null) ? band : []),
      { x, y: forecast, name: inert(model?.[0] ?? "forecast"), mode, line: { color, width: 1.8 } },
      ...(actual ? [{ x, y: actual, name: "actual", mode, line: { color: theme("ink"), width: 1 } }] : []),
    ];
  },
};

function drawChart(container, panel) {
  const { kind, horizontal } = panel;
  const traces = TRACES[kind](panel);
  let [across, up] = Object.keys(panel.columns).map(titled);
  if (kind === "band") [across, up] = ["", "Pickups"];
  if (["Day", "Time"].includes(across)) across = "";
  if (horizontal) [across, up] = [up, ""];
  const zooms = !across && matchMedia("(pointer: fine)").matches;
  const axis = (text, fixedrange) => ({
    title: { text, standoff: 8 }, fixedrange, automargin: true, hoverformat: text ? ",.4~r" : undefined,
    gridcolor: theme("line"), zerolinecolor: theme("line"), linecolor: theme("line"),
  });
  const layout = {
    xaxis: { ...axis(across, !zooms), zeroline: false, showgrid: kind === "scatter" || Boolean(horizontal) },
    yaxis: { ...axis(up, true), rangemode: "tozero" },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: theme("muted") },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: theme("card"), font: { color: theme("ink") }, namelength: -1 },
    hovermode: ["heat", "scatter"].includes(kind) || panel.diagonal || horizontal ? "closest" : "x unified",
    showlegend: Boolean(traces[0].name),
    dragmode: zooms && "zoom",
    margin: { l: 10, r: 10, t: 10, b: 10 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
  };
  if (kind === "bar") layout[horizontal ? "yaxis" : "xaxis"].type = "category";
  if (kind === "line" && traces[0].x.every(Number.isInteger) && Math.max(...traces[0].x) <= 12) layout.xaxis.dtick = 1;
  if (panel.breaks && traces[0].x.length < 8) layout.xaxis.type = "category";
  if (kind === "scatter") layout.xaxis.rangemode = "tozero";
  if (kind === "heat") layout.yaxis = { ...axis("", true), autorange: "reversed", showgrid: false };
  if (panel.diagonal) {
    const top = Math.max(...Object.values(panel.columns)[0]);
    layout.shapes = [{ type: "line", x0: 0, y0: 0, x1: top, y1: top, layer: "below", line: { color: theme("line"), width: 5 } }];
  }
  return Plotly.react(container, traces, layout, { displayModeBar: false, responsive: true });
}
