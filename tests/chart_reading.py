"""Reads the chart of the report and the app in a browser, and asks `correlate` for the same points."""

# Labels that are cut off or run into each other, and marks that hide each other.
FLAWS = """() => {
  const plot = document.getElementById("chart-plot"), frame = plot.getBoundingClientRect();
  const texts = [...plot.querySelectorAll("text")].map((t) => [t.textContent, t.getBoundingClientRect()]);
  const cut = texts.filter(([, box]) =>
    box.left < frame.left || box.right > frame.right || box.top < frame.top || box.bottom > frame.bottom);
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const crossed = texts.filter(([, box], i) => texts.slice(0, i).some(([, other]) => meet(box, other)));
  const marks = [...plot.querySelectorAll(".shape")].map((one) => one.transform.baseVal[0].matrix);
  const hidden = marks.filter((a, i) => marks.slice(0, i).some((b) => Math.hypot(a.e - b.e, a.f - b.f) < 9));
  return [...cut, ...crossed].map(([words]) => words).concat(hidden.map(() => "a hidden mark"));
}"""
_TICK = """(ticked) => {
  for (const label of document.querySelectorAll("#chart-key label")) {
    const box = label.querySelector("input");
    if (box.checked !== ticked.includes(label.querySelector("svg").getAttribute("class"))) box.click();
  }
}"""
_MARKS = """() => [...document.querySelectorAll("#chart-plot .point")].map(
  (mark) => [mark.dataset.soil, mark.classList[1], Number(mark.dataset.value)])"""


def marks(page):
    return {(soil, origin): value for soil, origin, value in page.evaluate(_MARKS)}


def choose(page, y, x, origins, undetermined):
    page.locator("#chart-parameter").select_option(y)
    page.locator("#chart-property").select_option(x)
    page.evaluate(_TICK, [*origins, *["undetermined"] * undetermined])
    return marks(page)


def correlated(workspace, y, x, origins=(), undetermined=False):
    if "." not in y or y.startswith("grading_measures."):
        origins, undetermined = [origin for origin in origins if origin != "published"], False
    soils = workspace.correlate(y, x, origins=origins, undetermined=undetermined).soils
    return {(row.soil_id, row.origin): row.value for row in soils.itertuples()}
