// Finding an individual, and drawing their chromosomes.
const search = document.getElementById("search");
let paintedBytes = null, chosen = -1;

async function unpack(text) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function roundStep(span) {
  const power = 10 ** Math.floor(Math.log10(span / 5));
  return [1, 2, 5, 10].find((factor) => span / (factor * power) <= 10) * power;
}

// `bytes` has, for each copy, the bins' likeliest populations, runners-up and percentages.
function drawChromosomes(row, bytes) {
  const { names, unit, ploidy, left, right } = data.painting, mode = data.answers[0];
  const nBins = left.length, low = Math.min(...left), high = Math.max(...right);
  const band = names.length > 10 ? 9 : 18, pitch = ploidy * (band + 1) + 6, bottom = names.length * pitch;
  const x = (place) => +(WIDTH * (place - low) / (high - low)).toFixed(2), margin = Math.max(room(names) + 10, 40);
  const box = [-margin, -22, WIDTH + margin + 20, bottom + 64 + legendLayout(mode).height];
  const picture = newPicture(document.querySelector("#painting .picture"), box, "Painted chromosomes");
  add(picture, "text", { y: -9, "font-weight": "bold" }, data.names[row]);
  const outlines = mode.colours.map(() => "");
  for (let copy = 0; copy < ploidy; copy++) {
    const start = 3 * nBins * (row * ploidy + copy);
    const cell = (bin) => [0, 1, 2].map((plane) => bytes[start + plane * nBins + bin]);
    for (let first = 0, last = 0; first < nBins; first = ++last) {
      const chromosome = data.painting.row[first], [likeliest, runnerUp, certainty] = cell(first);
      while (data.painting.row[last + 1] === chromosome && `${cell(last + 1)}` === `${cell(first)}`) last++;
      if (!certainty) continue;
      const top = chromosome * pitch + copy * (band + 1), split = top + band * (1 - certainty / 100);
      const block = (from, to) => `M${x(left[first])} ${from.toFixed(1)}H${x(right[last])}V${to.toFixed(1)}H${x(left[first])}z`;
      outlines[likeliest] += block(split, top + band);
      if (certainty < 100) outlines[runnerUp] += block(top, split);
    }
  }
  outlines.forEach((d, k) => {
    if (!d) return;
    const shape = add(picture, "path", { d, fill: mode.colours[k], class: "tract", "shape-rendering": "crispEdges" });
    add(shape, "title", {}, mode.populations[k]);
  });
  names.forEach((name, index) => add(
    picture, "text", { x: -6, y: (index + 0.5) * pitch, "text-anchor": "end" }, shortened(name)));
  const step = Math.max(roundStep(high - low), unit === "locus number" ? 1 : 0);
  add(picture, "path", { d: `M0 ${bottom}H${WIDTH}`, stroke: "#222" });
  for (let tick = Math.ceil(low / step); tick * step <= high; tick++) {
    add(picture, "path", { d: `M${x(tick * step)} ${bottom}v4`, stroke: "#222" });
    add(picture, "text", { x: x(tick * step), y: bottom + 16, "text-anchor": "middle" }, `${+(tick * step).toPrecision(10)}`);
  }
  add(picture, "text", { x: WIDTH / 2, y: bottom + 30, "text-anchor": "middle" }, unit);
  drawLegend(picture, mode, bottom + 40);
}

async function choose(row) {
  chosen = row;
  const shares = document.getElementById("shares");
  shares.replaceChildren();
  drawProportions(shares, data.answers[0], row);
  document.dispatchEvent(new Event("chosen"));
  if (!data.painting) return;
  const bytes = await (paintedBytes ??= unpack(data.painting.bytes));
  if (chosen === row) drawChromosomes(row, bytes);
}

search.addEventListener("input", () => {
  const typed = search.value.trim().toLowerCase(), list = document.getElementById("matches");
  const matches = data.names.filter((name) => name.toLowerCase().includes(typed));
  const best = matches.find((name) => name === search.value)
    ?? matches.find((name) => name.toLowerCase() === typed) ?? matches[0];
  list.replaceChildren();
  matches.slice(0, 50).forEach((name) => add(list, "option", { value: name }));
  document.getElementById("found").textContent = !matches.length ? "No sample has such a name."
    : typed && matches.length > 1 && best !== search.value ? `${matches.length} samples match; one is shown.` : "";
  for (const id of ["painting", "shares"]) document.getElementById(id).hidden = !matches.length;
  if (matches.length) choose(data.names.indexOf(best));
});

// The most admixed sample has the most to show.
const mainProportions = data.answers[0].shares.map((proportions) => Math.max(...proportions));
choose(mainProportions.indexOf(mainProportions.reduce((a, b) => Math.min(a, b))));
