"""A report, open in a browser."""

import time

from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

import pymc_hdpstructure as hdp

# Of each figure as it would be saved: its least text in points, and what is cut off or overlaps.
_LAYOUT = """return [...document.querySelectorAll("figure")].map((figure) => {
  const picture = document.body.appendChild(forJournal(figure));
  const texts = [...picture.querySelectorAll("text, tspan")].filter((text) => text.textContent);
  const scale = ({ a, b }) => 0.75 * Math.hypot(a, b), edge = picture.getBoundingClientRect();
  const points = (text) => parseFloat(getComputedStyle(text).fontSize) * scale(text.getScreenCTM());
  // A text's box is a little larger than its letters.
  const boxes = texts.filter((text) => text.tagName === "text").map((text) => {
    const { x, y, width, height } = text.getBoundingClientRect();
    return Object.assign(new DOMRect(x + 1, y + 1, width - 2, height - 2), { text });
  });
  const isCut = (a) =>
    a.left < edge.left || a.right > edge.right || a.top < edge.top || a.bottom > edge.bottom;
  const overlaps = (a) => boxes.some(
    (b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
  const misplaced = boxes.filter((a) => isCut(a) || overlaps(a)).map((a) => a.text.textContent);
  const smallest = Math.min(...texts.map(points));
  picture.remove();
  return [figure.id, smallest, misplaced];
})"""
_TOO_WIDE = """return [document.documentElement, ...document.querySelectorAll(".wide")]
  .filter((part) => part.scrollWidth > part.clientWidth).length"""
_BROKEN_NUMBERS = """return [...document.querySelectorAll("td")].filter((cell) => {
  const range = document.createRange();
  range.selectNodeContents(cell);
  const lines = new Set([...range.getClientRects()].map((box) => box.top));
  return /^[-<0-9.,% to]+$/.test(cell.textContent) && lines.size > 1;
}).map((cell) => cell.textContent)"""


def saved(idata, folder, **options):
    hdp.save(idata, folder, cores=1, progressbar=False, **options)
    return folder


class Page:
    def __init__(self, browser, folder, width=1200):
        self.browser, self.run = browser, browser.execute_script
        size = {"width": width, "height": 1400, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get("about:blank")  # or the controls would be as they were left
        browser.get((folder / "report.html").as_uri())
        self.wait_until_drawn()

    def wait_until_drawn(self):
        self.wait(lambda: self.all("#ancestry .sensor"))
        assert self.browser.get_log("browser") == []

    def all(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.run(script, selector)

    def text(self, selector="body"):
        """What a reader sees."""
        return self.run("return document.querySelector(arguments[0]).innerText", selector)

    def wait(self, condition):
        WebDriverWait(self.browser, 60, 0.05).until(lambda _: condition())

    def choose(self, control, text):
        Select(self.all(control)[0]).select_by_visible_text(text)

    def point_at(self, share_of_width):
        [sensor] = self.all("#ancestry .sensor")
        self.run("arguments[0].scrollIntoView({block: 'center'})", sensor)
        x = round((share_of_width - 0.5) * sensor.rect["width"])
        return ActionChains(self.browser, 0).move_to_element_with_offset(sensor, x, 0)

    def search(self, typed, name):
        self.all("#search")[0].clear()
        self.all("#search")[0].send_keys(typed)
        self.wait(lambda: self.texts("#shares strong") == [name])

    def download(self, button, path):
        where = {"behavior": "allow", "downloadPath": str(path.parent)}
        self.browser.execute_cdp_cmd("Browser.setDownloadBehavior", where)
        time.sleep(0.12)  # Chrome drops any beyond ten in a second
        button.click()
        self.wait(lambda: path.exists() and path.stat().st_size)
        return path

    def check_saved_figures(self):
        for width in "85 mm, one column", "114 mm", "174 mm, two columns":
            self.choose("#width", width)
            for name, smallest, misplaced in self.run(_LAYOUT):
                assert (round(smallest, 2) >= 6, misplaced) == (True, []), (name, width, smallest)

    def check_fits_the_screen(self):
        self.run("document.querySelectorAll('details').forEach(part => part.open = true)")
        self.wait(lambda: not self.run(_TOO_WIDE))
        assert self.run(_BROKEN_NUMBERS) == []
