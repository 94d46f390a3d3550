// The report's charts, by Plotly. A panel's first column is x and its second y; `series` splits it into traces.

const DASHES = ["solid", "dash", "dashdot", "longdash"];
const SYMBOLS = ["circle", "diamond", "square", "triangle-up", "x", "star"];
const REFERENCES = /^(historical-average|nearest|noise floor|one number all day|Πmax, the bound)$/;
// With weekdays, which matter to demand. The ranges are of the milliseconds between ticks.
const DATE_TICKS = [
  { dtickrange: [null, 86_399_999], value: "%H:%M\n%a %-d %b" },
  { dtickrange: [86_400_000, 1_209_600_000], value: "%a %-d\n%b %Y" },
];
const POLICIES = ["mpc", "refill", "reactive", "lookahead"];

/** Plotly reads some tags in text. */
const inert = (text) =>
  typeof text === "string" ? text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;") : text;

/** A policy or a model has one colour in every chart. Shape and dash tell series apart too, for the colour-blind. */
class Looks {
  constructor(panels, featuredModel) {
    this.known = { policy: new Set(POLICIES), model: new Set() };
    const add = (of, name) => name && !REFERENCES.test(Looks.#owner(name)) && this.known[of]?.add(Looks.#owner(name));
    add("model", featuredModel);
    for (const { of, model, columns } of panels) {
      add("model", model);
      new Set(columns.series).forEach((name) => add(of, name));
    }
  }

  /** As "mpc" of "mpc, count-rnn". */
  static #owner = (name) => name.split(", ")[0];

  /** For one chart's series, which are policies or models if `of` says so. */
  of(names, of) {
    const owners = names.map((name) => (of ? Looks.#owner(name) : name));
    const order = [...(this.known[of] ?? owners.filter((owner) => !REFERENCES.test(owner)))];
    const colours = theme("series").split(" ");
    return owners.map((owner, position) => {
      if (owner === "noise floor") return { color: theme("ink"), dash: "longdash", symbol: "line-ew" };
      if (REFERENCES.test(owner)) return { color: theme("muted"), dash: "dot", symbol: "circle-open" };
      const index = order.indexOf(owner);
      const variant = index + owners.slice(0, position).filter((earlier) => earlier === owner).length;
      return { color: colours[index % colours.length], dash: DASHES[variant % 4], symbol: SYMBOLS[variant % 6] };
    });
  }
}

function splitSeries({ columns, of }, looks) {
  const [xs, ys] = Object.values(columns);
  const traces = new Map();
  xs.forEach((x, row) => {
    const name = columns.series?.[row] ?? "";
    if (!traces.has(name)) traces.set(name, { x: [], y: [] });
    traces.get(name).x.push(inert(x));
    traces.get(name).y.push(ys[row]);
  });
  const styles = looks.of([...traces.keys()], of);
  return [...traces].map(([name, trace], position) => ({ ...trace, name: inert(name), ...styles[position] }));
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
  line: (panel, looks) =>
    splitSeries(panel, looks).map(({ x, y, name, color, dash, symbol }) => {
      if (panel.breaks) [x, y] = withBreaks(x, y);
      // The last hour needs an end, or its step has no width.
      if (panel.steps) [x, y] = [[...x, x.at(-1).replace(/00$/, "59")], [...y, y.at(-1)]];
      const mode = x.length > 31 || panel.steps ? "lines" : "lines+markers";
      return { x, y, name, mode, line: { color, dash, width: 2, shape: panel.steps ? "hv" : "linear" }, marker: { symbol, size: 6 } };
    }),
  scatter: (panel, looks) =>
    splitSeries(panel, looks).map(({ x, y, name, color, symbol }) => {
      return { x, y, name, mode: "markers", cliponaxis: false, marker: { color, symbol, size: 14, line: { width: 2, color } } };
    }),
  bar: (panel, looks) =>
    splitSeries(panel, looks).map(({ x, y, name, color }) => {
      const sides = panel.horizontal ? { x: y, y: x, orientation: "h" } : { x, y };
      return { type: "bar", ...sides, name, marker: { color } };
    }),
  stack: (panel, looks) =>
    splitSeries(panel, looks).map(({ x, y, name }, position) => {
      const color = theme("ramp").split(" ")[[4, 2, 1][position]]; // not the policies' colours, which are beside it
      return { x, y, name, stackgroup: "all", line: { color, width: 1 }, fillcolor: `${color}b0` };
    }),
  heat: ({ columns }) => {
    const [[x, y, z], ramp] = [Object.values(columns), theme("ramp").split(" ")];
    const colorscale = ramp.map((colour, i) => [i / (ramp.length - 1), colour]);
    const [colorbar, hovertemplate] = [{ thickness: 10, outlinewidth: 0 }, "%{y} %{x}:00 · %{z:,.4~r}<extra></extra>"];
    return [{ type: "heatmap", x, y, z, colorscale, colorbar, hovertemplate, xgap: 1, ygap: 1 }];
  },
  interval: ({ columns, of }, looks) => {
    const [names, values] = Object.values(columns);
    const signed = (value) => (value > 0 ? "+" : "") + value.toLocaleString("en", { maximumSignificantDigits: Math.abs(value) < 1000 ? 3 : 4 });
    return looks.of(names, of).map(({ color, symbol }, row) => {
      const [value, low, high] = [values[row], columns.low[row], columns.high[row]];
      const figures = `<b>${signed(value)}</b>${low == null ? "" : ` (${signed(low)} to ${signed(high)})`}`;
      const lines = [`<b>${inert(names[row])}</b>`, inert(columns.detail?.[row]), figures];
      const error_x = { visible: low != null, array: [high - value], arrayminus: [value - low], color, thickness: 2.5, width: 6 };
      const y = [lines.filter(Boolean).join("<br>")];
      return { x: [value], y, name: inert(names[row]), mode: "markers", hoverinfo: "skip", error_x, marker: { color, symbol, size: 11 } };
    });
  },
  days: ({ columns }) => {
    const [x, pickups, expected] = withBreaks(columns.day, columns.pickups, columns.expected);
    const unusual = rowsWhere(columns, (row) => columns.is_unusual[row]);
    const [color, alarm] = theme("series").split(" ");
    return [
      { x, y: expected, name: "an ordinary day", mode: "lines", line: { color: theme("muted"), width: 1, dash: "dot" } },
      { x, y: pickups, name: "actual", mode: "lines", line: { color, width: 1.5 } },
      {
        x: unusual.day, y: unusual.pickups, name: "unusual", mode: "markers", marker: { color: alarm, size: 9 },
        text: unusual.detail.map((detail) => inert(detail ?? "")), hovertemplate: "%{text}",
      },
    ];
  },
  band: ({ columns: { slot, ...values }, model }, looks) => {
    const [x, actual, forecast, p10, p90] = withBreaks(slot, values.actual, values.forecast, values.p10, values.p90);
    const [{ color }] = looks.of([model], "model");
    const edge = { x, mode: "lines", line: { width: 0, color }, legendgroup: "band" };
    const band = [
      { ...edge, y: p10, name: "p10", showlegend: false },
      { ...edge, y: p90, name: "p10 to p90", fill: "tonexty", fillcolor: `${color}38` },
    ];
    const mode = x.length > 1 ? "lines" : "markers";
    return [
      ...(p90.some((value) => value != null) ? band : []),
      { x, y: forecast, name: "forecast", mode, line: { color, width: 1.8 } },
      ...(actual ? [{ x, y: actual, name: "actual", mode, line: { color: theme("ink"), width: 1 } }] : []),
    ].map((trace) => ({ ...trace, text: trace.y.map(number), hovertemplate: "%{text}" })); // as the maps round them
  },
};

function drawChart(container, panel, looks) {
  const { kind } = panel;
  const horizontal = panel.horizontal || kind === "interval";
  const traces = TRACES[kind](panel, looks);
  let [across, up] = kind === "band" ? ["", "Pickups"] : Object.values(panel.headings);
  if (["Day", "Time"].includes(across)) across = "";
  if (horizontal) [across, up] = [up, ""];
  const axis = (text) => ({
    title: text ? { text, standoff: 8 } : {}, fixedrange: true, automargin: true, hoverformat: text ? ",.4~r" : undefined,
    gridcolor: theme("line"), zerolinecolor: theme("line"), linecolor: theme("line"),
  });
  const layout = {
    xaxis: { ...axis(across), zeroline: false, showgrid: kind === "scatter" || Boolean(horizontal) },
    yaxis: { ...axis(up), rangemode: "tozero" },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: theme("muted") },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: theme("card"), font: { color: theme("ink") }, namelength: -1 },
    hovermode: ["heat", "scatter"].includes(kind) || panel.diagonal || horizontal ? "closest" : "x unified",
    showlegend: Boolean(traces[0].name),
    dragmode: false,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
  };
  if (!across) layout.xaxis.tickformatstops = DATE_TICKS;
  if (kind === "bar") layout[horizontal ? "yaxis" : "xaxis"].type = "category";
  if (kind === "line" && traces[0].x.every(Number.isInteger) && Math.max(...traces[0].x) - Math.min(...traces[0].x) <= 12) layout.xaxis.dtick = 1;
  if (panel.breaks && traces[0].x.length < 8) layout.xaxis.type = "category";
  if (kind === "scatter") layout.xaxis.rangemode = "tozero";
  if (kind === "interval") {
    container.style.height = `${70 + 64 * traces.length}px`;
    Object.assign(layout, { showlegend: false, height: container.clientHeight });
    Object.assign(layout.xaxis, { rangemode: "tozero", zeroline: true, zerolinecolor: theme("ink") });
    layout.yaxis = { ...axis(""), type: "category", range: [traces.length - 0.5, -0.5], ticklabelstandoff: 10 };
  }
  if (kind === "heat") layout.yaxis = { ...axis(""), autorange: "reversed", showgrid: false };
  if (panel.diagonal) {
    const top = Math.max(...Object.values(panel.columns)[0]);
    layout.shapes = [{ type: "line", x0: 0, y0: 0, x1: top, y1: top, layer: "below", line: { color: theme("line"), width: 5 } }];
  }
  return Plotly.react(container, traces, layout, { displayModeBar: false, responsive: true });
}
