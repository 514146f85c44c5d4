// The bar plots, with their grouping, sorting and hovering.
const HEIGHT = 200, MAX_NAMED = 70;
const tip = document.getElementById("tip");
const [groupBy, groupOrder, rowOrder] = ["group-by", "group-order", "row-order"].map((id) => document.getElementById(id));

// An order is "similar", "input", "name", "size", or the number of a population in the first mode.
function arranged(mode) {
  const mean = (rows, k) => rows.reduce((sum, row) => sum + mode.shares[row][k], 0) / rows.length;
  const byName = (a, b) => a.localeCompare(b, undefined, { numeric: true });
  const byShare = (choice, rowsOf) => {
    const k = mode.populations.indexOf(data.answers[0].populations[choice]);
    return k < 0 ? () => 0 : (a, b) => mean(rowsOf(b), k) - mean(rowsOf(a), k);
  };
  const firstRow = (group) => group.rows.reduce((a, b) => Math.min(a, b));
  const ofGroups = {
    input: (a, b) => firstRow(a) - firstRow(b),
    name: (a, b) => byName(a.name, b.name),
    size: (a, b) => b.rows.length - a.rows.length,
  }[groupOrder.value] ?? byShare(groupOrder.value, (group) => group.rows);
  const ofRows = {
    input: (a, b) => a - b,
    name: (a, b) => byName(data.names[a], data.names[b]),
  }[rowOrder.value] ?? byShare(rowOrder.value, (row) => [row]);
  const grouping = mode.groupings[groupBy.value];
  const groups = grouping?.groups ?? [{ name: "", rows: mode.groupings.at(-1).groups.flatMap((group) => group.rows) }];
  return groups.map(({ name, rows }) => ({ name, rows: [...rows].sort(ofRows) })).sort(ofGroups);
}

// One outline for each population, of all that lies under its top: no seams, and few elements.
function drawStacks(picture, mode, rows, bar) {
  const tops = rows.map((row) => {
    let sum = 0;
    return mode.shares[row].map((share) => (sum += share));
  });
  for (let k = mode.populations.length - 1; k >= 0; k--) {
    const steps = tops.map((levels, i) => `V${(HEIGHT * (1 - levels[k] / levels.at(-1))).toFixed(1)}H${((i + 1) * bar).toFixed(2)}`);
    add(picture, "path", { d: `M0 ${HEIGHT}${steps.join("")}V${HEIGHT}z`, fill: mode.colours[k], "shape-rendering": "crispEdges" });
  }
}

function spread(centres) {
  const places = [];
  centres.forEach((centre, i) => places.push(Math.max(centre, i ? places[i - 1] + LINE : 0)));
  for (let i = places.length - 1; i >= 0; i--) places[i] = Math.min(places[i], (places[i + 1] ?? WIDTH + LINE) - LINE);
  return places;
}

function drawGroups(picture, groups, bar, level) {
  let end = 0;
  const centres = groups.map(({ rows }) => (end += rows.length * bar) - rows.length * bar / 2), places = spread(centres);
  groups.forEach(({ name, rows }, i) => {
    if (i) add(picture, "path", { d: `M${centres[i] - rows.length * bar / 2} 0V${HEIGHT}`, stroke: "#000", "stroke-width": 0.8 });
    if (!level) add(picture, "path", { d: `M${centres[i]} 0L${places[i]} -8`, stroke: "#000", "stroke-width": 0.5 });
    const where = level ? { x: centres[i], y: -6, "text-anchor": "middle" }
      : { transform: `translate(${places[i] + 4} -11) rotate(-90)` };
    add(picture, "text", { class: "group", ...where }, shortened(name));
  });
}

function showTip(event, mode, row, group) {
  tip.replaceChildren();
  add(tip, "strong", {}, data.names[row]);
  if (group) add(tip, "span", { class: "note" }, ` in ${group}`);
  drawProportions(tip, mode, row);
  tip.hidden = false;
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4))}px`;
}

function drawBars(mode, number) {
  const groups = arranged(mode), rows = groups.flatMap((group) => group.rows), bar = WIDTH / rows.length;
  const groupOf = groups.flatMap((group) => group.rows.map(() => group.name));
  const marked = groups.length * LINE <= WIDTH, named = rows.length <= MAX_NAMED;
  const level = groups.every(({ name, rows: members }) => room([name]) <= members.length * bar);
  const above = level || !marked ? 20 : room(groups.map((group) => group.name)) + 20;
  const below = HEIGHT + 16 + (named ? room(data.names) : 0);
  const box = [-40, -above, WIDTH + 60, above + below + legendLayout(mode).height];
  const picture = newPicture(document.querySelectorAll(".bars .picture")[number], box, "Each sample's shares");
  drawStacks(picture, mode, rows, bar);
  if (named) rows.forEach((row, i) => {
    if (i) add(picture, "path", { d: `M${i * bar} 0V${HEIGHT}`, stroke: "#fff", "stroke-width": 0.6 });
    const transform = `translate(${(i + 0.5) * bar + 4} ${HEIGHT + 9}) rotate(-90)`;
    add(picture, "text", { class: "sample", transform, "text-anchor": "end" }, shortened(data.names[row]));
  });
  if (marked) drawGroups(picture, groups, bar, level);
  for (const share of [0, 50, 100]) add(picture, "text", { x: -5, y: HEIGHT * (1 - share / 100) + 4, "text-anchor": "end" }, `${share}%`);
  drawLegend(picture, mode, below);
  add(picture, "path", { class: "pointer", d: `M${(rows.indexOf(chosen) + 0.5) * bar} ${HEIGHT}l5 8h-10z` });
  const sensor = add(picture, "rect", { class: "pointer sensor", width: WIDTH, height: HEIGHT, fill: "transparent" });
  const under = (event) => {
    const { left, width } = sensor.getBoundingClientRect();
    return Math.max(0, Math.min(rows.length - 1, Math.floor(rows.length * (event.clientX - left) / width)));
  };
  const isColumn = mode.groupings[groupBy.value]?.heading;
  sensor.addEventListener("mousemove", (event) => showTip(event, mode, rows[under(event)], isColumn && groupOf[under(event)]));
  sensor.addEventListener("mouseleave", () => { tip.hidden = true; });
  sensor.addEventListener("click", (event) => {
    search.value = data.names[rows[under(event)]];
    search.dispatchEvent(new Event("input"));
  });
}

const drawAllBars = () => data.answers.forEach(drawBars);
for (const control of [groupBy, groupOrder, rowOrder]) control.addEventListener("change", drawAllBars);
document.addEventListener("chosen", drawAllBars);
drawAllBars();
