// What all figures share. Their unit is the typographic point, so that text keeps its size at any
// width. Users' text only ever goes in as textContent.
const SVG = "http://www.w3.org/2000/svg", FAMILY = "Arial, Helvetica, sans-serif";
const FONT = 7, SMALL = 6, LINE = 7.2, EDGE = 3, INK = "#222222", FAINT = "#c8c8c8";
// For each figure, by its name: what draws it into a picture of some width and returns the height.
const drawers = {};
// Each population's name and colour, by the name that the run gave it.
const looks = new Map();
const nameOf = (population) => looks.get(population).name;
const colourOf = (population) => looks.get(population).colour;

const byId = (id) => document.getElementById(id);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const brief = (value) => +value.toFixed(2);

function add(parent, tag, attributes = {}, content = null) {
  const element = parent.namespaceURI === SVG ? document.createElementNS(SVG, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, typeof value === "number" ? brief(value) : value);
  }
  if (content !== null) element.textContent = content;
  return parent.appendChild(element);
}

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `100px ${FAMILY}`;
const widthOf = (words, size = FONT) => ruler.measureText(words).width * size / 100;
const widest = (names, size = FONT) => Math.max(0, most(names.map((name) => widthOf(name, size))));

// A long name loses its middle, as names often differ at the end.
function shortened(name, room = 90) {
  const letters = [...name];
  for (let n = Math.min(letters.length >> 1, 40); widthOf(name) > room && n > 1; n--) {
    name = `${letters.slice(0, n - 1).join("")}…${letters.slice(-n).join("")}`;
  }
  return name;
}

// Centred on the line through (x, y) along which it runs: to the right, or upwards if `turned`.
function text(picture, x, y, words, { anchor = "start", turned = false, size = FONT, ...others } = {}) {
  const place = turned ? { transform: `translate(${brief(x + 0.35 * size)} ${brief(y)}) rotate(-90)` } : { x, y: y + 0.35 * size };
  return add(picture, "text", { ...place, "text-anchor": anchor, "font-size": size, ...others }, words);
}

const stroke = (picture, d, others = {}) => add(picture, "path", { d, fill: "none", stroke: INK, "stroke-width": 0.5, ...others });
const line = (picture, x, y, toX, toY, others) => stroke(picture, `M${brief(x)} ${brief(y)}L${brief(toX)} ${brief(toY)}`, others);
const block = (picture, x, y, width, height, fill, others) => add(picture, "rect", { x, y, width, height, fill, ...others });

// Entries are [words, fill, further attributes of the square]. Returns where it ends.
function legend(picture, entries, left, top, right) {
  let x = left, y = top + 5;
  for (const [name, fill, others] of entries) {
    const words = shortened(name, right - left - 10), width = widthOf(words) + 9;
    if (x > left && x + width > right) [x, y] = [left, y + 10];
    block(picture, x, y - 3.2, 6.4, 6.4, fill, others);
    text(picture, x + 9, y, words, { class: "legend" });
    x += width + 9;
  }
  return y + 4 + EDGE;
}
const entriesOf = (populations) => populations.map((population) => [nameOf(population), colourOf(population)]);

function ticksOf({ low, high, whole, ticks, words }, count) {
  if (ticks) return ticks;
  const span = Math.abs(high - low), power = 10 ** Math.floor(Math.log10(span / count)), found = [];
  const step = Math.max(whole ? 1 : 0, power * [1, 2, 5, 10].find((factor) => span / (factor * power) <= count));
  for (let n = Math.ceil(Math.min(low, high) / step); n * step <= Math.max(low, high) + step / 1e6; n++) {
    const plain = (n * step).toFixed(Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
    found.push([n * step, (words?.(+plain) ?? plain).replace("-", "−")]);
  }
  return found;
}

// Draws two axes, each { low, high, label } and perhaps `whole`, `words`, or its own `ticks`.
// `height` may depend on the width that is left between them.
function frame(picture, width, height, across, up, top = EDGE + 3) {
  const marks = ticksOf(up, 6), left = EDGE + (up.label ? 11 : 0) + widest(marks.map(([, words]) => words)) + 4;
  const right = width - EDGE - 7, bottom = top + (height.call?.(null, right - left) ?? height);
  const x = (value) => left + (right - left) * (value - across.low) / (across.high - across.low);
  const y = (value) => bottom - (bottom - top) * (value - up.low) / (up.high - up.low);
  line(picture, left, bottom, right, bottom);
  if (!up.bare) line(picture, left, top, left, bottom);
  for (const [value, words] of marks) {
    if (!up.bare) line(picture, left - 2, y(value), left, y(value));
    text(picture, left - 3.5, y(value), words, { anchor: "end", class: "up" });
  }
  let free = 0;
  for (const [value, words] of ticksOf(across, Math.max(3, (right - left) / (across.whole ? 14 : 32)))) {
    const half = widthOf(words) / 2;
    if (!across.ticks) line(picture, x(value), bottom, x(value), bottom + 2);
    if (x(value) - half < free || x(value) + half > width) continue;
    text(picture, x(value), bottom + 7.5, words, { anchor: "middle", class: "across" });
    free = x(value) + half + 2;
  }
  text(picture, (left + right) / 2, bottom + 18, across.label, { anchor: "middle" });
  if (up.label) text(picture, EDGE + 4, (top + bottom) / 2, up.label, { anchor: "middle", turned: true });
  return { x, y, left, right, top, bottom, end: bottom + 25 };
}

// With a margin around these values.
function spanning(values, label, margin = 0.06) {
  const [low, high] = [least(values), most(values)], room = margin * (high - low) || 0.5;
  return { low: low - room, high: high + room, label };
}

// Rising places, moved as little as keeps them a line apart between `low` and `high`.
function spread(centres, low, high) {
  const runs = [];
  centres.forEach((centre, i) => {
    let run = { total: centre - i * LINE, n: 1 };
    while (runs.length && runs.at(-1).total / runs.at(-1).n > run.total / run.n) {
      const last = runs.pop();
      run = { total: run.total + last.total, n: run.n + last.n };
    }
    runs.push(run);
  });
  const highest = high - (centres.length - 1) * LINE;
  return runs.flatMap(({ total, n }) => Array(n).fill(Math.min(Math.max(total / n, low), highest))).map((x, i) => x + i * LINE);
}

// Bars between successive `edges`. Each population is one outline of all that lies under its top,
// which leaves no seams.
function stacks(picture, populations, shares, edges, top, height) {
  const totals = shares.map(sum), under = [...totals], group = add(picture, "g", { class: "stacks" });
  for (let k = populations.length - 1; k >= 0; k--) {
    const tops = under.map((part, i) => (top + height * (1 - part / (totals[i] || 1))).toFixed(1));
    const steps = tops.map((y, i) => (y === tops[i + 1] ? "" : `V${y}H${+edges[i + 1].toFixed(3)}`));
    const d = `M${+edges[0].toFixed(3)} ${brief(top + height)}${steps.join("")}V${brief(top + height)}z`;
    add(group, "path", { d, fill: colourOf(populations[k]), "shape-rendering": "crispEdges" });
    shares.forEach((row, i) => { under[i] -= row[k]; });
  }
}

// Each is [x, y, radius, shares]. Slivers are left out.
function pies(picture, populations, list) {
  const group = add(picture, "g", { class: "pies" });
  for (const [x, y, r, shares] of list) {
    const sliver = Math.min(0.03 * sum(shares), most(shares)), parts = Array.from(shares, (part) => (part >= sliver ? part : 0));
    const at = (turn) => `${brief(x + r * Math.sin(2 * Math.PI * turn))} ${brief(y - r * Math.cos(2 * Math.PI * turn))}`;
    let turn = 0;
    parts.forEach((part, k) => {
      const share = part / sum(parts), fill = colourOf(populations[k]);
      if (share === 1) add(group, "circle", { cx: x, cy: y, r, fill });
      else if (share) add(group, "path", { d: `M${brief(x)} ${brief(y)}L${at(turn)}A${brief(r)} ${brief(r)} 0 ${+(share > 0.5)} 1 ${at(turn += share)}z`, fill });
    });
  }
}

const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

// What gives the colour at any place from 0 to 1 along these.
function ramp(...colours) {
  const stops = colours.map(channels);
  return (place) => {
    const at = Math.min(Math.max(place, 0), 0.9999) * (stops.length - 1), [from, to] = stops.slice(Math.floor(at));
    return from.map((value, i) => Math.round(value + (to[i] - value) * (at % 1)));
  };
}

// An image of cells, each several pixels wide so that no viewer blurs it. `colourAt` may give null.
function raster(picture, nColumns, nRows, colourAt, place) {
  const [wide, tall] = [nColumns, nRows].map((n) => Math.ceil(600 / n));
  const image = new ImageData(nColumns * wide, nRows * tall), pixels = new Uint32Array(image.data.buffer);
  for (let row = 0; row < nRows; row++) for (let column = 0; column < nColumns; column++) {
    const colour = colourAt(row, column);
    for (let n = 0; colour && n < tall; n++) {
      const start = (row * tall + n) * image.width + column * wide;
      pixels.fill(colour[0] | colour[1] << 8 | colour[2] << 16 | 255 << 24, start, start + wide);
    }
  }
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  add(picture, "image", { ...place, preserveAspectRatio: "none" }).setAttributeNS("http://www.w3.org/1999/xlink", "xlink:href", canvas.toDataURL());
}

function colourBar(picture, colours, [low, high], label, left, top) {
  const start = left + widthOf(label) + widthOf(low) + 11;
  text(picture, left, top + 5, label);
  text(picture, start - 3, top + 5, low, { anchor: "end" });
  for (let n = 0; n < 25; n++) block(picture, start + 2 * n, top + 2, 50 - 2 * n, 6, `rgb(${colours(n / 24)})`);
  text(picture, start + 53, top + 5, high);
  return top + 10 + EDGE;
}

// Upright under cells of equal width, or under every few if they are narrow. Returns where they end.
function namesUnder(picture, names, left, right, top, others = {}) {
  const cell = (right - left) / names.length, every = Math.ceil(LINE / cell - 1e-6), short = names.map((name) => shortened(name));
  short.forEach((name, i) => {
    if (i % every === 0) text(picture, left + (i + 0.5) * cell, top, name, { anchor: "end", turned: true, size: SMALL, ...others });
  });
  return top + widest(short, SMALL) + EDGE;
}

function drawn(figure, width) {
  const picture = document.createElementNS(SVG, "svg"), name = figure.id.split(".")[0];
  const height = drawers[name](picture, width, data.figures[name], figure);
  const attributes = { viewBox: `0 0 ${brief(width)} ${brief(height)}`, role: "img", "aria-label": name, "font-family": FAMILY, fill: INK };
  for (const [key, value] of Object.entries(attributes)) picture.setAttribute(key, value);
  return picture;
}
