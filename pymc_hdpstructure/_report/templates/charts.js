// The figures of the populations, of the samples' places, and of the markers.
const REPORTED = "#fbf1cf", NEEDED = "#a33500", OUTLINED = { stroke: INK, "stroke-width": 0.5 };
const tall = (width) => Math.min(0.55 * width, 190);

function markReported(picture, axes) {
  const k = data.answers[0].populations.length;
  picture.prepend(block(picture, axes.x(k - 0.5), axes.top, axes.x(1) - axes.x(0), axes.bottom - axes.top, REPORTED));
}

drawers.evidence = (picture, width, rows) => {
  // A row of another test is on another scale, and is named instead.
  const [{ test }] = rows, scored = rows.filter((row) => row.score !== null && [test, "mixture", "gradient"].includes(row.test));
  const reach = scored.flatMap(({ score, error, needed }) => [score - 2 * error, score + 2 * error, needed]);
  const isShare = test === "replication", within = (value) => (isShare ? Math.min(Math.max(value, -0.5), 1.5) : value);
  const up = spanning([0, ...reach.map(within)], isShare ? "Share of the last axis seen again" : "Gain in log likelihood");
  const high = Math.max(rows.at(-1).K, data.answers[0].populations.length) + 0.5;
  const axes = frame(picture, width, tall(width), { low: 0.5, high, whole: true, label: "Number of populations, K" }, up);
  markReported(picture, axes);
  for (const { K, score, error, needed, supported } of scored) {
    const x = axes.x(K), y = (value) => axes.y(within(value));
    line(picture, axes.x(K - 0.5), y(needed), axes.x(K + 0.5), y(needed), { stroke: NEEDED, "stroke-width": 1 });
    line(picture, x, y(score - 2 * error), x, y(score + 2 * error));
    add(picture, "circle", { cx: x, cy: y(score), r: 2, fill: supported ? INK : "#fff", ...OUTLINED });
  }
  for (const row of rows) if (row.test !== test) text(picture, axes.x(row.K), axes.bottom - 3, row.test, { turned: true, size: SMALL });
  const entries = [["Supported", INK, { rx: 4 }], ["Not supported", "#fff", { rx: 4, ...OUTLINED }], ["Needed", NEEDED], ["Reported", REPORTED]];
  return legend(picture, entries, axes.left, axes.end, width - EDGE);
};

drawers.k_posterior = (picture, width, rows) => {
  const k = data.answers[0].populations.length, [low, high] = [Math.min(rows[0].k, k), Math.max(rows.at(-1).k, k)];
  const across = { low: Math.max(low - 1.5, 0.4), high: high + 1.5, whole: true, label: "Number of clusters" };
  const axes = frame(picture, width, tall(width), across, { low: 0, high: 1, label: "Posterior probability" });
  const counts = { K95: ["Cover 95% of the calls", "#fff", OUTLINED], K99: ["Cover 99%", "#999999", OUTLINED], K: ["All, however small", INK, OUTLINED] };
  markReported(picture, axes);
  Object.entries(counts).forEach(([name, [, fill]], n) => rows.filter((row) => row[name]).forEach((row) => {
    block(picture, axes.x(row.k + 0.27 * (n - 1.5)), axes.y(row[name]), axes.x(0.27) - axes.x(0), axes.bottom - axes.y(row[name]), fill, OUTLINED);
  }));
  return legend(picture, [...Object.values(counts), ["Reported", REPORTED]], axes.left, axes.end, width - EDGE);
};

drawers.hybrids = (picture, width, { pair, classes }) => {
  const [first, second] = pair.map((population) => shortened(nameOf(population), 60));
  const axes = frame(picture, width, tall(width), spanning([0, 1], `Share of ${second}, against ${first}`), spanning([0, 1], "Interancestry heterozygosity"));
  stroke(picture, `M${axes.x(0)} ${axes.y(0)}L${axes.x(0.5)} ${axes.y(1)}L${axes.x(1)} ${axes.y(0)}z`, { stroke: FAINT });
  for (const [, fill, points] of classes) for (const [x, y] of points) add(picture, "circle", { cx: axes.x(x), cy: axes.y(y), r: 1.8, fill });
  return legend(picture, classes.map(([name, fill]) => [name, fill, { rx: 4 }]), axes.left, axes.end, width - EDGE);
};

drawers.decay = (picture, width, { cM, observed, fitted, label }) => {
  const axes = frame(picture, width, tall(width), spanning([0, ...cM], "Distance (cM)"), spanning([0, ...observed, ...fitted], "Covariance of ancestry, scaled"));
  stroke(picture, `M${cM.map((x, i) => `${brief(axes.x(x))} ${brief(axes.y(fitted[i]))}`).join("L")}`, { stroke: NEEDED, "stroke-width": 1 });
  cM.forEach((x, i) => add(picture, "circle", { cx: axes.x(x), cy: axes.y(observed[i]), r: 1.8 }));
  return legend(picture, [["Observed", INK, { rx: 4 }], [label, NEEDED]], axes.left, axes.end, width - EDGE);
};

drawers.tree = (picture, width, nodes) => {
  const tips = [], branches = [], label = (node) => shortened(nameOf(node.population), 0.4 * width);
  const walk = (number, x) => {
    const children = nodes.flatMap((node, child) => (node.parent === number ? [[x + node.length, walk(child, x + node.length)]] : []));
    if (!children.length) return tips.push([x, nodes[number]]) - 0.5;
    branches.push([x, children[0][1], x, children.at(-1)[1]], ...children.map(([to, y]) => [x, y, to, y]));
    return (children[0][1] + children.at(-1)[1]) / 2;
  };
  walk(-1, 0);
  const furthest = Math.max(most(tips.map(([x]) => x)), 1e-3), room = widest(tips.map(([, node]) => label(node))) + 6;
  const across = { low: -0.02 * furthest, high: furthest / (1 - room / (width - 20)), label: "" };
  const axes = frame(picture, width, Math.max(60, 11 * tips.length), across, { low: tips.length, high: 0, ticks: [], bare: true });
  const title = text(picture, (axes.left + axes.right) / 2, axes.bottom + 18, "F", { anchor: "middle" });
  add(title, "tspan", { dy: 1.5, "font-size": SMALL }, "ST");
  add(title, "tspan", { dy: -1.5 }, " along the branches");
  for (const [x, y, toX, toY] of branches) line(picture, axes.x(x), axes.y(y), axes.x(toX), axes.y(toY), { "stroke-width": 0.7, "stroke-linecap": "square" });
  tips.forEach(([x, node], n) => {
    add(picture, "circle", { cx: axes.x(x), cy: axes.y(n + 0.5), r: 2.6, fill: colourOf(node.population) });
    text(picture, axes.x(x) + 5, axes.y(n + 0.5), label(node));
  });
  return axes.end;
};

drawers.components = (picture, width, { rows, labels, points }) => {
  const [mode] = data.answers, [across, up] = [0, 1].map((n) => spanning(points.map((point) => point[n]), labels[n]));
  const axes = frame(picture, width, 0.8 * Math.min(width, 400), across, up), radius = Math.min(3.5, Math.max(1.4, 32 / Math.sqrt(rows.length)));
  pies(picture, mode.populations, points.map(([x, y], n) => [axes.x(x), axes.y(y), radius, mode.shares[rows[n]]]));
  return legend(picture, entriesOf(mode.populations), axes.left, axes.end, width - EDGE);
};

drawers.map = (picture, width, { low, high, stretch, shores, places, centres, radii, proportions }) => {
  const { populations } = data.answers[0], degrees = (value) => `${+value.toFixed(6)}°`;
  const across = { low: low[0], high: high[0], label: "Longitude", words: (x) => degrees(180 - (((180 - x) % 360) + 360) % 360) };
  const shape = stretch * (high[1] - low[1]) / (high[0] - low[0]);
  const axes = frame(picture, width, (inner) => inner * shape, across, { low: low[1], high: high[1], label: "Latitude", words: degrees });
  const at = ([x, y]) => [brief(axes.x(x)), brief(axes.y(y))];
  for (const [outline, fill] of shores) stroke(picture, `M${outline.map(at).join(" ")}z`, { fill, stroke: "#999999", "stroke-width": 0.2 });
  block(picture, axes.left, axes.top, axes.right - axes.left, axes.bottom - axes.top, "none", OUTLINED);
  places.forEach((place, n) => {
    line(picture, ...at(place), ...at(centres[n]), { "stroke-width": 0.3 });
    add(picture, "circle", { cx: at(place)[0], cy: at(place)[1], r: 0.6 });
  });
  pies(picture, populations, centres.map((centre, n) => [...at(centre), radii[n] * (axes.right - axes.left), proportions[n]]));
  return legend(picture, entriesOf(populations), axes.left, axes.end, width - EDGE);
};

drawers.frequencies = (picture, width, { names, values }) => {
  const { populations } = data.answers[0], labels = populations.map((population) => shortened(nameOf(population), 0.2 * width));
  const left = EDGE + widest(labels) + 10, cell = (width - EDGE - left) / names.length, greys = ramp("#ffffff", "#000000");
  values.forEach((row, k) => {
    const y = EDGE + 11 * k;
    text(picture, left - 9, y + 5.5, labels[k], { anchor: "end" });
    block(picture, left - 7, y, 5, 11, colourOf(populations[k]));
    row.forEach((value, n) => {
      block(picture, left + n * cell, y, cell, 11, `rgb(${greys(value)})`, { "shape-rendering": "crispEdges" });
      if (cell > 14) text(picture, left + (n + 0.5) * cell, y + 5.5, value.toFixed(2), { anchor: "middle", size: SMALL, fill: value > 0.5 ? "#fff" : "#000" });
    });
  });
  const end = namesUnder(picture, names, left, width - EDGE, EDGE + 11 * values.length + 3);
  return colourBar(picture, greys, ["0", "1"], "Allele frequency", left, end);
};

drawers.ld = (picture, width, { names, cells }) => {
  const n = names.length, span = width - 2 * EDGE - 6, left = EDGE + 3, bottom = EDGE + span / 2, colours = ramp("#fff7ec", "#fc8d59", "#7f0000");
  const side = span / Math.SQRT2, turned = `translate(${left} ${brief(bottom)}) rotate(-45)`;
  raster(picture, n, n, (i, j) => (i < j ? colours(cells[i][j] / 255) : null), { width: side, height: side, transform: turned });
  return colourBar(picture, colours, ["0", "1"], "r²", left, namesUnder(picture, names, left, left + span, bottom + 2));
};

drawers.genotypes = (picture, width, { names, homes, label, cells }) => {
  const { populations } = data.answers[0], left = EDGE + 11, right = width - EDGE - 3, height = tall(width);
  const colours = populations.map((population) => ramp("#ffffff", colourOf(population)));
  raster(picture, names.length, homes.length, (i, j) => colours[homes[i]](cells[i][j] / 255), { x: left, y: EDGE, width: right - left, height });
  homes.forEach((home, i) => {
    if (i && home !== homes[i - 1]) line(picture, left, EDGE + height * i / homes.length, right, EDGE + height * i / homes.length);
  });
  text(picture, EDGE + 4, EDGE + height / 2, label, { anchor: "middle", turned: true });
  return legend(picture, entriesOf(populations), left, namesUnder(picture, names, left, right, EDGE + height + 2), right);
};
