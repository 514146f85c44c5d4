// Saving a figure at a journal's width, as SVG or through the browser's printing, and a table as text.
const ONE_COLUMN = 85, TWO_COLUMNS = 174, POINTS_PER_MM = 72 / 25.4;

function forJournal(figure) {
  const width = +byId("width").value || (figure.closest(".pair") ? ONE_COLUMN : TWO_COLUMNS);
  const picture = drawn(figure, width * POINTS_PER_MM);
  picture.querySelectorAll(".pointer").forEach((mark) => mark.remove());
  picture.setAttribute("width", `${width}mm`);
  picture.setAttribute("height", `${brief(picture.viewBox.baseVal.height / POINTS_PER_MM)}mm`);
  return picture;
}

function download(name, type, content) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(new Blob([content], { type })), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

const saveAsSvg = (figure) => download(`${figure.id}.svg`, "image/svg+xml", new XMLSerializer().serializeToString(forJournal(figure)));

// While #alone holds a figure, it is all that is printed, on a page of its own size.
function saveAsPdf(figure) {
  const picture = forJournal(figure), alone = byId("alone"), title = document.title;
  alone.replaceChildren(picture);
  add(alone, "style", {}, `@page { size: ${picture.getAttribute("width")} ${picture.getAttribute("height")}; margin: 0; }`);
  document.title = figure.id;
  addEventListener("afterprint", () => { alone.replaceChildren(); document.title = title; }, { once: true });
  print();
}

// With an apostrophe before what a spreadsheet would run as a formula.
function saveAsTsv(table) {
  const safe = ({ textContent }) => textContent.trim().replace(/\s+/g, " ").replace(/^(?=["=@]|[-+](?![\d.]+$))/, "'");
  const lines = [...table.rows].map((row) => `${[...row.cells].map(safe).join("\t")}\n`);
  download(`${table.id}.tsv`, "text/tab-separated-values", lines.join(""));
}

function addButtons() {
  const button = (parent, words, action, others) => add(parent, "button", { class: "save", ...others }, words).addEventListener("click", action);
  for (const figure of document.querySelectorAll("figure")) {
    const caption = figure.querySelector("figcaption");
    button(caption, "Save as SVG", () => saveAsSvg(figure));
    button(caption, "Save as PDF", () => saveAsPdf(figure), { title: "Choose Save as PDF in the dialogue that opens" });
  }
  for (const table of document.querySelectorAll(".wide > table[id]")) {
    button(table.parentNode.nextElementSibling, "Save as TSV", () => saveAsTsv(table));
  }
}
