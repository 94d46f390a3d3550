// Areas coloured by a value, on a canvas that pans and zooms. Without outlines, a ranked list takes its place.

const LIST_ROWS = 100;
const CLOSEST_METRES = 5500;
const FILLED = 0.94; // the share of the canvas that a view takes
const NAME_HEIGHT = 12;
const MARK_PIXELS = 30; // around a point, for a pin, or for a number and a name
const TIP_PIXELS = 36; // from the top
const outlineCache = new WeakMap();

function outlinesOf(geography) {
  if (!outlineCache.has(geography)) outlineCache.set(geography, geography.rings.map(outline));
  return outlineCache.get(geography);
}

function outline(rings) {
  const path = new Path2D();
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const ring of rings) {
    for (let i = 0; i < ring.length; i += 2) {
      path[i ? "lineTo" : "moveTo"](ring[i], ring[i + 1]);
      stretch(box, ring[i], ring[i + 1]);
    }
    path.closePath();
  }
  return rings.length ? { path, box } : null;
}

function stretch(box, x, y) {
  box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y));
}

function viewOfBox([left, top, right, bottom]) {
  return { x: (left + right) / 2, y: (top + bottom) / 2, width: right - left, height: bottom - top };
}

const fontOf = (weight, height) => `${weight} ${height}px Inter, system-ui, sans-serif`;

/** The closest zoom at which marks fit a frame. A mark has a `point`, and `room` in pixels on each axis. */
function closestZoom(marks, frame) {
  const limits = [0, 1].flatMap((axis) => {
    const free = (a, b) => Math.max(frame[axis + 2] - frame[axis] - a.room[axis] - b.room[axis], MARK_PIXELS);
    return marks.flatMap((a) => marks.map((b) => free(a, b) / Math.abs(a.point[axis] - b.point[axis])));
  });
  return Math.min(...limits);
}

function isDark(colour) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return 0.299 * red + 0.587 * green + 0.114 * blue < 135;
}

class AreaMap {
  /**
   * Options: onChoose(area, point), onMove(view), format(value) for an area's number, label(value) for numbers on the
   * map itself, freeZoom for a bare wheel, and a cornerButton that lies over the bottom left. `arrows` are
   * { from, to, width }, between points. The area `chosen` is outlined, and so is the `target` of an arrow from the `pin`.
   */
  constructor(container, geography, options = {}) {
    Object.assign(this, { container, geography, values: [], chosen: null, target: null, view: null, pin: null, arrows: [] });
    this.options = { format: number, onChoose: (chosen) => Object.assign(this, { chosen }).draw(), ...options };
    container.classList.add("area-map");
    container.areaMap = this;
    onThemeChange(() => this.draw());
    if (!geography.rings) {
      container.classList.add("as-list");
      return;
    }
    this.outlines = outlinesOf(geography);
    this.canvas = element("canvas", { role: "img", ariaLabel: "A map of the areas" });
    this.tip = element("div", { className: "tip", hidden: true });
    const button = (textContent, ariaLabel, onclick) => element("button", { textContent, ariaLabel, onclick });
    this.buttons = element(
      "div",
      { className: "zoom" },
      button("+", "Zoom in", () => this.#zoom(1.6)),
      button("−", "Zoom out", () => this.#zoom(1 / 1.6)),
      button("⌂", "Show the city", () => this.#moveTo(this.home)),
    );
    container.append(this.canvas, this.tip, this.buttons);
    this.#listen();
    new ResizeObserver(() => this.draw()).observe(container);
  }

  show(values, scale) {
    Object.assign(this, { values, scale });
    this.draw();
  }

  /** Frame the areas that hold most of the weight, so that a few stray ones do not shrink the city. */
  frame(weights, share = 0.97) {
    if (!this.canvas) return;
    const drawn = ranking(weights).filter((area) => this.outlines[area]);
    let left = share * drawn.reduce((sum, area) => sum + weights[area], 0);
    const core = drawn.filter((area) => (left -= weights[area]) + weights[area] > 0);
    const all = this.#viewOf(drawn.length ? drawn : [...this.outlines.keys()]);
    const close = core.length ? this.#viewOf(core) : all;
    this.home = close.width * close.height < 0.5 * all.width * all.height ? close : all;
    this.view = this.home;
  }

  /** Bring these points and the marked area's name into view, clear of the controls, with a few streets around them. */
  include(points) {
    const { clientWidth: width, clientHeight: height } = this.container;
    const marks = points.map((point) => ({ point, room: [MARK_PIXELS, MARK_PIXELS] }));
    const [centre, name] = ["centres", "names"].map((list) => this.geography[list][this.target ?? this.chosen]);
    if (centre && name) {
      const pen = Object.assign(this.canvas.getContext("2d"), { font: fontOf(600, NAME_HEIGHT) });
      marks.push({ point: centre, room: [pen.measureText(name).width / 2 + 6, MARK_PIXELS] });
    }
    const [right] = this.#boxOf(this.buttons);
    const [, cornerTop, cornerRight] = this.#boxOf(this.options.cornerButton) ?? [0, height, 0];
    const frame = width > 1.5 * height ? [cornerRight, TIP_PIXELS, right, height] : [0, TIP_PIXELS, right, cornerTop];
    const zoom = Math.min(closestZoom(marks, frame), Math.min(width, height) / CLOSEST_METRES);
    const [x, y] = [width, height].map((size, axis) => {
      const edges = marks.flatMap(({ point, room }) => [-1, 1].map((side) => point[axis] * zoom + side * room[axis]));
      return (Math.min(...edges) + Math.max(...edges) + size - frame[axis] - frame[axis + 2]) / 2 / zoom;
    });
    this.#moveTo({ x, y, width: (FILLED * width) / zoom, height: (FILLED * height) / zoom });
  }

  /** Where a control lies over the canvas, if it is shown. */
  #boxOf(control) {
    if (!control || control.hidden) return null;
    const [{ x, y }, { left, top, right, bottom }] = [this.container, control].map((one) => one.getBoundingClientRect());
    return [left - x, top - y, right - x, bottom - y];
  }

  #viewOf(areas) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const shape of areas.map((area) => this.outlines[area]).filter(Boolean)) {
      [0, 2].forEach((at) => stretch(box, shape.box[at], shape.box[at + 1]));
    }
    return viewOfBox(box);
  }

  get pixelsPerMetre() {
    const { clientWidth, clientHeight } = this.container;
    return FILLED * Math.min(clientWidth / this.view.width, clientHeight / this.view.height);
  }

  toScreen([x, y]) {
    const { clientWidth, clientHeight } = this.container;
    const zoom = this.pixelsPerMetre;
    return [(x - this.view.x) * zoom + clientWidth / 2, (y - this.view.y) * zoom + clientHeight / 2];
  }

  draw() {
    if (!this.scale) return;
    if (!this.canvas) return this.#list();
    this.#describe();
    const { clientWidth, clientHeight } = this.container;
    if (!clientWidth || !clientHeight) return;
    const [ratio, zoom, colours] = [devicePixelRatio, this.pixelsPerMetre, this.scale.colours()];
    Object.assign(this.canvas, { width: clientWidth * ratio, height: clientHeight * ratio });
    const pen = this.canvas.getContext("2d");
    const [left, top] = this.toScreen([0, 0]);
    const [land, visible] = [theme("land"), []];
    pen.setTransform(zoom * ratio, 0, 0, zoom * ratio, left * ratio, top * ratio);
    Object.assign(pen, { strokeStyle: theme("edge"), lineWidth: 0.6 / zoom, lineJoin: "round" });
    this.outlines.forEach((shape, area) => {
      if (!shape) return;
      const [x0, y0, x1, y1] = shape.box.map((edge, at) => edge * zoom + (at % 2 ? top : left));
      if (x1 < 0 || y1 < 0 || x0 > clientWidth || y0 > clientHeight) return;
      const value = this.values[area];
      const colour = (pen.fillStyle = value == null ? land : colours[this.scale.classOf(value)]);
      pen.fill(shape.path, "evenodd");
      if (x1 - x0 > 7) pen.stroke(shape.path);
      const standsOut = this.scale.classOf(value) > 0 || x1 - x0 > 45 || area === this.target || area === this.chosen;
      if (standsOut) visible.push({ area, value, colour, room: Math.min(x1 - x0, y1 - y0) });
    });
    for (const [area, ink] of [[this.chosen, "ink"], [this.target, "move"]]) {
      for (const [colour, width] of this.outlines[area] ? [["card", 5], [ink, 2.5]] : []) {
        Object.assign(pen, { strokeStyle: theme(colour), lineWidth: width / zoom });
        pen.stroke(this.outlines[area].path);
      }
    }
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    this.#drawArrows(pen);
    if (this.options.label) this.#drawLabels(pen, visible);
    if (this.pin) this.#drawPin(pen);
  }

  /** The marked area first, then the busiest. A text that would cover another, or lie under a control, waits for a closer zoom. */
  #drawLabels(pen, visible) {
    const taken = [];
    const write = (text, weight, height, [x, y], colour) => {
      pen.font = fontOf(weight, height);
      const width = pen.measureText(text).width + 5;
      if (taken.some(([ox, oy, ow, oh]) => 2 * Math.abs(x - ox) < width + ow && 2 * Math.abs(y - oy) < height + oh)) return;
      taken.push([x, y, width, height]);
      Object.assign(pen, { strokeStyle: colour, fillStyle: isDark(colour) ? "#fff" : "#10151b" });
      pen.strokeText(text, x, y);
      pen.fillText(text, x, y);
    };
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineWidth: 3, lineJoin: "round" });
    if (this.pin) taken.push([...this.toScreen(this.pin).map((px, axis) => px - 14 * axis), 18, 26]);
    const isMarked = ({ area }) => area === (this.target ?? this.chosen);
    const labelled = visible.filter(({ area }) => this.geography.centres[area]);
    labelled.sort((a, b) => isMarked(b) - isMarked(a) || b.value - a.value).splice(600);
    const heightOf = ({ value, room }) => 11.5 + 1.4 * this.scale.classOf(value) + (room > 80 ? 5 : 0);
    const writeName = (one) => {
      const [[x, y], name] = [this.toScreen(this.geography.centres[one.area]), this.geography.names[one.area]];
      const side = one.area === this.target && this.toScreen(this.pin)[1] > y ? -1 : 1; // clear of the arrow's head
      const [weight, halo] = isMarked(one) ? [600, "#10151b"] : [400, one.colour];
      if (name) write(name, weight, NAME_HEIGHT, [x, y + side * (heightOf(one) / 2 + 7)], halo);
    };
    labelled.filter(isMarked).forEach(writeName);
    const covered = [this.buttons, this.tip, this.options.cornerButton].map((control) => this.#boxOf(control)).filter(Boolean);
    taken.push(...covered.map(viewOfBox).map(({ x, y, width, height }) => [x, y, width, height]));
    for (const one of labelled) {
      const text = one.value == null ? "" : this.options.label(one.value);
      if (text) write(text, 600, heightOf(one), this.toScreen(this.geography.centres[one.area]), one.colour);
    }
    const hasRoom = ({ area, room }) => room > 7 * this.geography.names[area]?.length;
    labelled.filter((one) => !isMarked(one) && hasRoom(one)).forEach(writeName);
  }

  #drawArrows(pen) {
    for (const { from, to, width } of this.arrows) {
      const [[x0, y0], [x1, y1]] = [from, to].map((point) => this.toScreen(point));
      const length = Math.hypot(x1 - x0, y1 - y0);
      const tip = Math.max(length - 18, length * 0.7);
      pen.save();
      pen.translate(x0, y0);
      pen.rotate(Math.atan2(y1 - y0, x1 - x0));
      const head = 3 + width;
      const path = new Path2D(`M${Math.min(length * 0.1, 10)} 0H${tip}m${-1.4 * head} ${-head}L${tip} 0l${-1.4 * head} ${head}`);
      for (const [strokeStyle, extra] of [[theme("card"), 2], [theme("move"), 0]]) {
        Object.assign(pen, { strokeStyle, lineWidth: width + extra, lineCap: "round", lineJoin: "round" });
        pen.stroke(path);
      }
      pen.restore();
    }
  }

  #drawPin(pen) {
    const [x, y] = this.toScreen(this.pin);
    const path = new Path2D(`M${x} ${y}l-8 -14a9.5 9.5 0 1 1 16 0z`);
    Object.assign(pen, { fillStyle: theme("ink"), strokeStyle: theme("card"), lineWidth: 2 });
    pen.fill(path);
    pen.stroke(path);
  }

  #list() {
    const [colours, scrolled] = [this.scale.colours(), this.container.scrollTop];
    const rows = ranking(this.values).slice(0, LIST_ROWS).map((area) => ({
      title: areaName(this.geography, area),
      value: this.options.format(this.values[area]),
      colour: colours[this.scale.classOf(this.values[area])],
      current: area === this.chosen,
      choose: () => this.options.onChoose(area, null),
    }));
    this.container.replaceChildren(rankedList(rows));
    this.container.scrollTop = scrolled;
  }

  #pointOf(event) {
    const [frame, [left, top]] = [this.canvas.getBoundingClientRect(), this.toScreen([0, 0])];
    return [event.clientX - frame.left - left, event.clientY - frame.top - top].map((px) => px / this.pixelsPerMetre);
  }

  areaAt([x, y]) {
    const pen = this.canvas.getContext("2d");
    pen.resetTransform();
    const holds = ({ box, path }) =>
      x >= box[0] && x <= box[2] && y >= box[1] && y <= box[3] && pen.isPointInPath(path, x, y, "evenodd");
    const area = this.outlines.findIndex((shape) => shape && holds(shape));
    return area < 0 ? null : area;
  }

  #moveTo(view) {
    this.view = view;
    this.options.onMove?.(view);
    cancelAnimationFrame(this.pending);
    this.pending = requestAnimationFrame(() => this.draw());
  }

  #zoom(factor, [x, y] = [this.view.x, this.view.y]) {
    const { view } = this;
    if (factor > 1 ? view.width / factor < 200 : view.width / factor > 20 * this.home.width) return;
    const [width, height] = [view.width / factor, view.height / factor];
    this.#moveTo({ x: x + (view.x - x) / factor, y: y + (view.y - y) / factor, width, height });
  }

  #listen() {
    const { canvas, options } = this;
    const fingers = new Map();
    const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
    let travelled = 0;
    canvas.onpointerdown = (event) => {
      travelled = fingers.size ? Infinity : 0;
      fingers.set(event.pointerId, event);
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      const before = fingers.get(event.pointerId);
      if (!before) return this.#hover(this.areaAt(this.#pointOf(event)));
      const other = [...fingers.values()].find((finger) => finger !== before);
      fingers.set(event.pointerId, event);
      travelled += apart(before, event);
      if (other) return this.#zoom(apart(event, other) / apart(before, other) || 1, this.#pointOf(other));
      const [from, to] = [this.#pointOf(before), this.#pointOf(event)];
      this.#moveTo({ ...this.view, x: this.view.x + from[0] - to[0], y: this.view.y + from[1] - to[1] });
    };
    canvas.onpointerup = (event) => {
      if (!fingers.delete(event.pointerId) || travelled > 8) return;
      options.onChoose(this.areaAt(this.#pointOf(event)), this.#pointOf(event));
    };
    canvas.onpointercancel = (event) => fingers.delete(event.pointerId);
    canvas.onpointerleave = () => this.#hover(null);
    canvas.onwheel = (event) => {
      if (!options.freeZoom && !event.ctrlKey) return;
      event.preventDefault();
      this.#zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, this.#pointOf(event));
    };
  }

  #hover(area) {
    this.hovered = area;
    this.#describe();
  }

  /** The area under the mouse, else the chosen one. Each drawing calls this, so the number never lags the colours. */
  #describe() {
    const area = this.hovered ?? this.chosen;
    this.tip.hidden = area == null;
    if (area == null) return;
    const value = this.values[area];
    this.tip.textContent = `${areaName(this.geography, area)}: ${value == null ? "no data" : this.options.format(value)}`;
  }
}
