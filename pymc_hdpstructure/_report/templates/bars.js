// The figures that have a column for each sample, all in one order: the bars, the levels and the residuals.
const BARS_LEFT = 24;

// An order is "similar", "input", "name", "size", or the number of a population in the first mode.
function arranged(mode) {
  const mean = (rows, k) => sum(rows.map((row) => mode.shares[row][k])) / rows.length;
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;
  const byShare = (choice, rowsOf) => {
    const k = mode.populations.indexOf(data.answers[0].populations[choice]);
    return k < 0 ? () => 0 : (a, b) => mean(rowsOf(b), k) - mean(rowsOf(a), k);
  };
  const ofGroups = {
    input: (a, b) => least(a.rows) - least(b.rows),
    name: (a, b) => byName(a.name, b.name),
    size: (a, b) => b.rows.length - a.rows.length,
  }[byId("group-order").value] ?? byShare(byId("group-order").value, (group) => group.rows);
  const ofRows = {
    input: (a, b) => a - b,
    name: (a, b) => byName(data.names[a], data.names[b]),
  }[byId("row-order").value] ?? byShare(byId("row-order").value, (row) => [row]);
  const grouping = mode.groupings[byId("group-by").value];
  const groups = grouping?.groups ?? [{ name: "", rows: mode.groupings.at(-1).groups.flatMap((group) => group.rows) }];
  const isMain = grouping && !grouping.heading;
  return groups.map(({ name, rows }) => ({ name: isMain ? nameOf(name) : name, rows: [...rows].sort(ofRows) })).sort(ofGroups);
}

// Each group with its ends on the page, and with the places in `shown` of those of its rows that are there.
function placed(groups, left, right, shown = null) {
  const bar = (right - left) / sum(groups.map((group) => group.rows.length));
  const places = new Map(shown?.map((row, place) => [row, place]));
  return groups.map(({ name, rows }) => ({
    name, left, right: left += rows.length * bar,
    rows: shown ? rows.filter((row) => places.has(row)).map((row) => places.get(row)) : rows,
  }));
}

// The groups' names: level if they fit, else upright, and then by turns above and below.
function groupNames(groups, width) {
  const labels = groups.map(({ name, left, right }) => ({ words: shortened(name), centre: (left + right) / 2, room: right - left }));
  const level = labels.every(({ words, room }) => widthOf(words) + 2 <= room), span = width - 2 * EDGE - LINE;
  const nSides = level ? 1 : Math.ceil(((labels.length - 1) * LINE || 1) / span);
  const sides = [0, 1].map((side) => (nSides > 2 ? [] : labels.filter((_, i) => i % nSides === side)));
  const [above, below] = sides.map((side) => (level ? 9 * !!side.length : side.length && widest(side.map((label) => label.words), SMALL) + 9));
  const draw = (picture, top, bottom, divided = true) => {
    if (nSides > 2) return text(picture, groups[0].left, top - 5, `${groups.length} groups, too many to name at this width`);
    if (divided) groups.slice(1).forEach(({ left }) => line(picture, left, top, left, bottom, { "stroke-width": level ? 0.4 : 0.25 }));
    sides.forEach((side, isBelow) => spread(side.map((label) => label.centre), EDGE + LINE / 2, width - EDGE - LINE / 2).forEach((x, i) => {
      const { words, centre } = side[i], [edge, outwards] = isBelow ? [bottom, 1] : [top, -1];
      if (level) return text(picture, centre, top - 5, words, { anchor: "middle", class: "group" });
      line(picture, centre, edge, x, edge + 6 * outwards, { "stroke-width": 0.3 });
      text(picture, x, edge + 7.5 * outwards, words, { anchor: isBelow ? "end" : "start", turned: true, size: SMALL, class: "group" });
    }));
  };
  return { top: EDGE + Math.max(above, 9), below, draw };
}

function groupedStacks(picture, { populations, shares }, groups, top, height) {
  // A group of which no sample is shown stays blank.
  const rows = groups.flatMap((group) => (group.rows.length ? group.rows.map((row) => shares[row]) : [populations.map(() => 0)]));
  const edges = groups.flatMap(({ left, right, rows: { length } }) => Array.from({ length: length || 1 }, (_, i) => left + (right - left) * i / (length || 1)));
  stacks(picture, populations, rows, [...edges, groups.at(-1).right], top, height);
  groups.filter((group) => !group.rows.length).forEach(({ left, right }) => block(picture, left, top, right - left, height, "#fff"));
}

function showTip(event, mode, row) {
  const tip = byId("tip");
  describe(tip, mode, row);
  tip.hidden = false;
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4))}px`;
}

function addSensor(picture, mode, rows, [left, top, width, height]) {
  const x = left + (rows.indexOf(chosen) + 0.5) * width / rows.length;
  add(picture, "path", { class: "pointer", d: `M${x} ${top + height}l2.5 4h-5z` });
  const sensor = block(picture, left, top, width, height, "transparent", { class: "pointer sensor" });
  const under = (event) => {
    const box = sensor.getBoundingClientRect();
    return rows[Math.max(0, Math.min(rows.length - 1, Math.floor(rows.length * (event.clientX - box.left) / box.width)))];
  };
  sensor.addEventListener("mousemove", (event) => showTip(event, mode, under(event)));
  sensor.addEventListener("mouseleave", () => { byId("tip").hidden = true; });
  sensor.addEventListener("click", (event) => {
    byId("search").value = data.names[under(event)];
    byId("tip").hidden = true;
    find();
    byId("sample").scrollIntoView({ block: "nearest", behavior: "smooth" });
  });
}

drawers.ancestry = (picture, width, _, figure) => {
  const mode = data.answers[figure.dataset.answer], right = width - EDGE, height = Math.min(100, 0.3 * width);
  const groups = placed(arranged(mode), BARS_LEFT, right), rows = groups.flatMap((group) => group.rows);
  const names = groupNames(groups, width), { top } = names, bar = (right - BARS_LEFT) / rows.length;
  groupedStacks(picture, mode, groups, top, height);
  let end = top + height + 5 + names.below;
  if (bar >= LINE) {
    rows.slice(1).forEach((_, i) => line(picture, BARS_LEFT + (i + 1) * bar, top, BARS_LEFT + (i + 1) * bar, top + height, { stroke: "#fff", "stroke-width": 0.4 }));
    end = namesUnder(picture, rows.map((row) => data.names[row]), BARS_LEFT, right, end, { class: "sample" });
  }
  names.draw(picture, top, top + height);
  for (const share of [0, 50, 100]) text(picture, BARS_LEFT - 2, top + height * (1 - share / 100), `${share}%`, { anchor: "end" });
  addSensor(picture, mode, rows, [BARS_LEFT, top, right - BARS_LEFT, height]);
  return legend(picture, entriesOf(mode.populations), BARS_LEFT, end, right);
};

drawers.levels = (picture, width, { rows, tables }) => {
  const [mode] = data.answers, right = width - EDGE, groups = placed(arranged(mode), BARS_LEFT, right, rows);
  const names = groupNames(groups, width), pitch = Math.max(12, Math.min(36, 0.11 * width, 480 / tables.length));
  const bottom = names.top + tables.length * pitch - 2;
  tables.forEach((table, n) => {
    groupedStacks(picture, table, groups, names.top + n * pitch, pitch - 2);
    text(picture, BARS_LEFT - 2, names.top + (n + 0.5) * pitch - 1, `K = ${table.populations.length}`, { anchor: "end" });
  });
  names.draw(picture, names.top, bottom);
  return legend(picture, entriesOf(mode.populations), BARS_LEFT, bottom + 5 + names.below, right);
};

drawers.residuals = (picture, width, { rows, limit, cells }) => {
  const shown = new Set(rows), side = Math.min(width - 2 * EDGE - 8, 400), left = (width - side) / 2;
  const compared = arranged(data.answers[0]).map((group) => ({ ...group, rows: group.rows.filter((row) => shown.has(row)) }));
  const groups = placed(compared.filter((group) => group.rows.length), left, left + side, rows), order = groups.flatMap((group) => group.rows);
  const names = groupNames(groups, width), colours = ramp("#053061", "#4393c3", "#f7f7f7", "#d6604d", "#67001f");
  const shades = Array.from({ length: 101 }, (_, n) => colours(n / 100)), place = { x: left, y: names.top, width: side, height: side };
  raster(picture, order.length, order.length, (i, j) => shades[50 + cells[Math.max(order[i], order[j])][Math.min(order[i], order[j])]], place);
  add(picture, "rect", { ...place, fill: "none", stroke: INK, "stroke-width": 0.4 });
  const divided = groups.length <= 20; // more lines would hide the cells
  names.draw(picture, names.top, names.top + side, divided);
  if (divided) groups.slice(1).forEach((group) => {
    line(picture, left, names.top + group.left - left, left + side, names.top + group.left - left, { "stroke-width": 0.4 });
  });
  return colourBar(picture, colours, ["−", "+"].map((sign) => sign + limit.toFixed(2)), "Residual correlation", left, names.top + side + 3 + names.below);
};
