"use strict";
// What both pages share: unpacking, numbers, colour scales and lists. Users' text only ever goes in as textContent.

async function unpack(id) {
  const bytes = Uint8Array.from(atob(document.getElementById(id).textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const theme = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const onThemeChange = (redraw) => matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);

function number(value) {
  if (value == null) return "no data";
  const size = Math.abs(value);
  return value.toLocaleString("en", { maximumFractionDigits: size >= 100 ? 0 : size >= 1 ? 1 : 2 });
}

const areaName = (geography, area) => geography.names[area] ?? geography.ids[area];

/** Classes of colour, split at `cuts`. */
class Scale {
  constructor(cuts, palette = "ramp") {
    this.cuts = [...new Set(cuts)];
    this.palette = palette;
  }

  /** For demand, which is skewed: each class starts at about twice the last. */
  static doubling(values) {
    const top = Scale.#nearTop(values);
    return new Scale([32, 16, 8, 4, 2].map((share) => Number(((top * 1.3) / share).toPrecision(1))));
  }

  static even(values) {
    const known = values.filter((value) => value != null).sort((a, b) => a - b);
    const at = (share) => known[0] + share * (known.at(-1) - known[0]);
    return new Scale([1, 2, 3, 4, 5].map((sixth) => Number(at(sixth / 6).toPrecision(2))));
  }

  static diverging(values) {
    const top = Scale.#nearTop(values.map(Math.abs));
    const [small, middle, large] = [12, 4, 1.6].map((share) => Number((top / share).toPrecision(1)));
    return new Scale([-large, -middle, -small, small, middle, large], "diverging");
  }

  static #nearTop(values) {
    const sizes = Float64Array.from(values.filter((value) => value > 0)).sort();
    return sizes[Math.floor(sizes.length * 0.995)] ?? 1;
  }

  classOf(value) {
    return this.cuts.filter((cut) => value >= cut).length;
  }

  colours() {
    return theme(this.palette).split(" ");
  }

  legend() {
    const colours = this.colours();
    const steps = [null, ...this.cuts].map((cut, index) => {
      const step = element("span", {}, element("b", { textContent: cut == null ? "" : cut.toLocaleString("en") }));
      step.style.color = colours[index];
      return step;
    });
    return element("div", { className: "legend" }, element("span", { className: "none", textContent: "no data" }), ...steps);
  }
}

/** Rows of { title, detail, value, colour, current, choose }. */
function rankedList(rows) {
  const items = rows.map((row) => {
    const swatch = element("i", { hidden: !row.colour });
    swatch.style.background = row.colour ?? "";
    const title = element("span", { textContent: row.title }, element("small", { textContent: row.detail ?? "" }));
    const button = element("button", { onclick: row.choose }, swatch, title, element("b", { textContent: row.value }));
    button.setAttribute("aria-current", Boolean(row.current));
    return element("li", {}, button);
  });
  return element("ol", { className: "ranked" }, ...items);
}

/** The areas that have a value, largest in size first. */
function ranking(values) {
  const areas = [...values.keys()].filter((area) => values[area] != null);
  return areas.sort((a, b) => Math.abs(values[b]) - Math.abs(values[a]));
}
