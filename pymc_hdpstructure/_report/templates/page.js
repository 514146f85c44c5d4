// Unpacking the data, and keeping the figures, the tables and the chosen sample as the controls say.
const PIXELS_PER_POINT = 1.65, NARROWEST = 225;
const KINDS = { u1: Uint8Array, i1: Int8Array, "<u2": Uint16Array };
let data = null, chosen = -1;

async function unpacked({ packed, kind, n_rows: nRows }) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const cells = new KINDS[kind](await new Response(stream).arrayBuffer()), width = cells.length / nRows;
  return Array.from({ length: nRows }, (_, row) => cells.subarray(row * width, (row + 1) * width));
}

async function loaded() {
  const waiting = [], parsed = JSON.parse(byId("data").textContent, function (key, value) {
    if (value?.packed) waiting.push(unpacked(value).then((rows) => { this[key] = rows; }));
    return value;
  });
  await Promise.all(waiting);
  return parsed;
}

function redraw(selector = "figure") {
  for (const figure of document.querySelectorAll(selector)) {
    const holder = figure.querySelector(".picture");
    holder.replaceChildren(drawn(figure, Math.max(NARROWEST, holder.clientWidth / PIXELS_PER_POINT)));
  }
}

// Where a table is too wide for a narrow screen, each cell carries its heading and the rows wrap.
function foldTables() {
  for (const table of document.querySelectorAll(".wide > table")) {
    const headings = [...table.rows[0].cells].map((cell) => cell.textContent);
    table.classList.remove("folded");
    if (table.offsetWidth <= table.parentNode.clientWidth) continue;
    for (const cell of table.querySelectorAll("td")) cell.dataset.heading = headings[cell.cellIndex];
    table.classList.add("folded");
  }
}

// A sample's name, its groups, and its shares with their intervals.
function describe(parent, mode, row) {
  const percent = (perMille) => `${(perMille / 10).toFixed(1)}%`, shares = mode.shares[row];
  const groups = mode.groupings.filter(({ heading }) => heading).map((grouping) => grouping.groups.find(({ rows }) => rows.includes(row)).name);
  parent.replaceChildren();
  add(parent, "strong", {}, data.names[row]);
  if (groups.length) add(parent, "span", { class: "note" }, ` in ${groups.join(", ")}`);
  const table = add(parent, "table"), head = add(table, "tr", { class: "note" });
  for (const words of ["", "Share", "90% interval"]) add(head, "td", {}, words);
  for (const k of [...shares.keys()].filter((k) => mode.upper[row][k] >= 5 || shares[k] >= 5).sort((a, b) => shares[b] - shares[a])) {
    const entry = add(table, "tr"), name = add(entry, "td");
    add(name, "span", { class: "chip" }).style.background = colourOf(mode.populations[k]);
    name.append(nameOf(mode.populations[k]));
    add(entry, "td", { class: "number" }, percent(shares[k]));
    add(entry, "td", { class: "note range" }, `${percent(mode.lower[row][k])} to ${percent(mode.upper[row][k])}`);
  }
}

// Until one is asked for, the most admixed sample has the most to show.
function find(drawing = true) {
  const asked = byId("search").value, typed = asked.trim().toLowerCase(), main = data.answers[0].shares.map(most);
  const matches = data.names.filter((name) => name.toLowerCase().includes(typed));
  const best = matches.find((name) => name === asked) ?? matches.find((name) => name.toLowerCase() === typed) ?? matches[0];
  byId("matches").replaceChildren();
  matches.slice(0, 50).forEach((name) => add(byId("matches"), "option", { value: name }));
  byId("found").textContent = !matches.length ? "No sample has such a name."
    : typed && matches.length > 1 && best !== asked ? `${matches.length} samples match; one is shown.` : "";
  byId("chosen").hidden = !matches.length;
  chosen = typed && best ? data.names.indexOf(best) : main.indexOf(least(main));
  describe(byId("shares"), data.answers[0], chosen);
  if (drawing) redraw(".bars, #painting");
}

// Reads the names and colours from their fields, and says how to keep them.
function restyle() {
  const quoted = (words) => (/^[\w.=-]+$/.test(words) ? words : `'${words.replaceAll("'", "'\\''")}'`), flags = [];
  data.colours.forEach(([population, usual], n) => {
    const name = byId(`name-${n}`).value.trim() || population, colour = byId(`colour-${n}`).value;
    looks.set(population, { name, colour });
    if (name !== population) flags.push(`--name ${quoted(`${population}=${name}`)}`);
    if (colour !== usual) flags.push(`--colour ${quoted(`${name}=${colour}`)}`);
  });
  for (const element of document.querySelectorAll("[data-population]")) {
    element.textContent = (element.dataset.before ?? "") + nameOf(element.dataset.population);
  }
  for (const chip of document.querySelectorAll("[data-chip]")) chip.style.background = colourOf(chip.dataset.chip);
  byId("command").textContent = `hdpstructure report FOLDER ${flags.join(" ")}`;
  byId("keeping").hidden = !flags.length;
}

function refresh() {
  restyle();
  find(false);
  foldTables();
  redraw();
}

// A browser that comes back to the page restores its controls only just before this event.
const shown = new Promise((resolve) => { addEventListener("pageshow", () => setTimeout(resolve)); });
Promise.all([loaded(), shown]).then(([parsed]) => {
  data = parsed;
  document.body.classList.remove("unscripted");
  addButtons();
  refresh();
  byId("search").addEventListener("input", () => find());
  byId("sorting").addEventListener("change", () => redraw(".bars, #levels, #residuals"));
  byId("naming").addEventListener("change", refresh);
  document.addEventListener("toggle", foldTables, true);
  let width = document.body.clientWidth;
  addEventListener("resize", () => {
    if (width !== document.body.clientWidth) refresh();
    width = document.body.clientWidth;
  });
});
