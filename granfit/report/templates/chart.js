// The chart of a parameter or measure against a soil property, in the report and in the app.
// Its values come from granfit/report/chart.py. Names are only ever set as text.
(() => {
  // Shape and colour tell the origin, and a hollow mark is a value that is not determined.
  const ORIGINS = {
    published: { label: "published", shape: "M-5,0a5,5 0 1,0 10,0a5,5 0 1,0 -10,0" },
    measured: { label: "from measurements", shape: "M-4.5,-4.5h9v9h-9z" },
    digitized: { label: "from digitized curves", shape: "M0,-6l6,6l-6,6l-6,-6z" },
    reconstructed: { label: "from reconstructed curves", shape: "M0,-6l6,10.5h-12z" },
  };
  const LAYOUT = `
    <div class="controls">
      <label>Parameter or measure <select id="chart-parameter"></select></label>
      <label>Property <select id="chart-property"></select></label>
    </div>
    <div class="controls" id="chart-key"></div>
    <div id="chart-frame">
      <svg id="chart-plot" role="group" aria-label="Chart"></svg><div id="chart-tip" role="tooltip" hidden></div>
    </div>
    <p id="chart-count" aria-live="polite"></p>
    <p>Each mark is one soil, with its value from the first ticked origin that has one. Point at a mark for its name,
    and click it for the soil's page. Bars are 95 % intervals, or the ± that a paper prints.</p>`;
  const HEIGHT = 420;
  const MARGIN = { left: 32, right: 24, top: 12, bottom: 46 };
  const DIGIT_WIDTH = 8;
  const ROOM_FOR_CATEGORIES = 100;
  const LONGEST_CATEGORY = 20;
  // Values that span more than this ratio get a logarithmic axis.
  const WIDE_RATIO = 50;
  // Marks nearer than this, in pixels, would hide each other.
  const MARK_SIZE = 10;

  const byId = (id) => document.getElementById(`chart-${id}`);
  const rounded = (value, digits = 4) => {
    const number = Number(value.toPrecision(digits));
    return number && (Math.abs(number) >= 1e6 || Math.abs(number) < 1e-4) ? number.toExponential() : String(number);
  };

  function add(parent, name, attributes, text = "") {
    const element = document.createElementNS(byId("plot").namespaceURI, name);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  // One point for each soil, chosen as `granfit correlate` chooses. A quantity's points are in the order of the origins.
  function select(quantity, property, soils, shown) {
    const ticked = quantity.points.filter((point) => shown[point.origin]);
    // Drained and undrained tests are not mixed, nor are compression and extension.
    const kind = Math.min(...ticked.map((point) => point.kind ?? 0));
    const first = new Map();
    for (const point of ticked) {
      if ((point.kind ?? 0) === kind && !first.has(point.soil_id)) first.set(point.soil_id, point);
    }
    const placed = [...first.values()].filter((point) => soils[point.soil_id][property.key] !== null);
    // A value whose priors took this property would only show that back.
    const usable = placed.filter(
      (point) => point.value !== null && !point.priors_from?.some((name) => property.behind.includes(name)),
    );
    const points = usable.filter((point) => !point.doubt || shown.undetermined);
    const isUnticked = ({ origin, soil_id, value }) =>
      !shown[origin] && !first.has(soil_id) && value !== null && soils[soil_id][property.key] !== null;
    return {
      points,
      unticked: new Set(quantity.points.filter(isUnticked).map((point) => point.soil_id)).size,
      unplaced: first.size - placed.length,
      unusable: placed.length - usable.length,
      undetermined: usable.length - points.length,
    };
  }

  // An axis has `share`, which is 0 at its start and 1 at its end, and its `ticks`.
  function numberAxis(values, logarithmic, mostTicks) {
    const scaled = logarithmic ? Math.log10 : (value) => value;
    const [least, most] = [scaled(Math.min(...values)), scaled(Math.max(...values))];
    const room = 0.08 * (most - least) || 0.1 * Math.abs(most) || 0.5;
    const [start, end] = [least - room, most + room];
    const share = (value) => (logarithmic && value <= 0 ? -Infinity : (scaled(value) - start) / (end - start));
    const candidates = logarithmic ? logTicks(start, end, mostTicks) : evenTicks(start, end, mostTicks);
    const ticks = candidates.filter((value) => share(value) >= 0 && share(value) <= 1);
    return { share, ticks: ticks.map((value) => ({ value, label: rounded(value, 10) })) };
  }

  function evenTicks(start, end, most) {
    const decade = 10 ** Math.floor(Math.log10((end - start) / most));
    const step = [1, 2, 5, 10].map((factor) => factor * decade).find((size) => (end - start) / size <= most);
    return Array.from({ length: most + 2 }, (_, index) => (Math.ceil(start / step) + index) * step);
  }

  function logTicks(start, end, most) {
    if (end - start < 1) return evenTicks(10 ** start, 10 ** end, most);
    const factors = 3 * (end - start) <= most ? [1, 2, 5] : [1];
    const ticks = [];
    for (let power = Math.floor(start); power <= end; power += Math.ceil((end - start) / most)) {
      ticks.push(...factors.map((factor) => factor * 10 ** power));
    }
    return ticks;
  }

  function categoryAxis(values) {
    const names = [...new Set(values)].sort();
    const shortened = (name) => (name.length > LONGEST_CATEGORY ? `${name.slice(0, LONGEST_CATEGORY - 1)}…` : name);
    return {
      share: (name) => (names.indexOf(name) + 0.5) / names.length,
      ticks: names.map((value) => ({ value, label: shortened(value) })),
    };
  }

  // Draws the axes, and gives their frame and the places of values on them.
  function drawAxes(plot, xs, points, quantity, property) {
    const byCategory = property.scale === "category";
    const ys = points.map((point) => point.value);
    const logX = property.scale === "log" && Math.min(...xs) > 0;
    const logY = Math.min(...ys) > 0 && Math.max(...ys) > WIDE_RATIO * Math.min(...ys);
    // The axis makes room for the intervals of determined values. The others' may run off it.
    const ends = points.filter((point) => !point.doubt).flatMap((point) => point.interval ?? []);
    const up = numberAxis([...ys, ...ends.filter((end) => !logY || end > 0)], logY, 8);
    const longestLabel = Math.max(1, ...up.ticks.map((tick) => tick.label.length));
    const [left, right] = [MARGIN.left + DIGIT_WIDTH * longestLabel, plot.clientWidth - MARGIN.right];
    const across = byCategory ? categoryAxis(xs) : numberAxis(xs, logX, Math.max(3, Math.floor((right - left) / 60)));
    const upright = byCategory && across.ticks.some(
      ({ label }) => DIGIT_WIDTH * label.length > (right - left) / across.ticks.length,
    );
    const [top, bottom] = [MARGIN.top, HEIGHT - MARGIN.bottom - (upright ? ROOM_FOR_CATEGORIES : 0)];
    const xOf = (value) => left + across.share(value) * (right - left);
    const yOf = (value) => bottom - Math.max(0, Math.min(1, up.share(value))) * (bottom - top);

    for (const { value, label } of across.ticks) {
      add(plot, "line", { class: "grid", x1: xOf(value), x2: xOf(value), y1: top, y2: bottom });
      const transform = upright ? `translate(${xOf(value) + 4},${bottom + 6}) rotate(-90)` : `translate(${xOf(value)},${bottom + 16})`;
      const tick = add(plot, "text", { class: "x-tick", transform, "text-anchor": upright ? "end" : "middle" }, label);
      if (upright) fit(tick, ROOM_FOR_CATEGORIES + 16);
    }
    for (const { value, label } of up.ticks) {
      add(plot, "line", { class: "grid", x1: left, x2: right, y1: yOf(value), y2: yOf(value) });
      add(plot, "text", { class: "y-tick", x: left - 6, y: yOf(value), dy: 4, "text-anchor": "end" }, label);
    }
    add(plot, "path", { d: `M${left},${top}V${bottom}H${right}`, fill: "none", stroke: "#4a565f" });
    const title = (text, logarithmic, transform, room) => {
      const words = text + (logarithmic ? ", log scale" : "");
      fit(add(plot, "text", { transform, "text-anchor": "middle", "font-size": 14 }, words), room);
    };
    const unit = quantity.unit ? ` (${quantity.unit})` : "";
    title(property.label, logX, `translate(${(left + right) / 2},${HEIGHT - 8})`, right - left);
    title(quantity.axis + unit, logY, `translate(15,${(top + bottom) / 2}) rotate(-90)`, bottom - top);
    return { xOf, yOf, left, right, top, bottom };
  }

  // A text that is longer than its room is narrowed, so that none of it is cut off.
  function fit(text, room) {
    if (text.getComputedTextLength() <= room) return;
    text.setAttribute("textLength", room);
    text.setAttribute("lengthAdjust", "spacingAndGlyphs");
  }

  // The nearest place at which a mark hides none of the others. A step sideways is preferred, as it keeps the value.
  const STEPS = Array.from({ length: 41 * 41 }, (_, index) => [(index % 41) - 20, Math.floor(index / 41) - 20])
    .map((step) => step.map((count) => (count * MARK_SIZE) / 2))
    .sort((one, other) => Math.hypot(one[0], 8 * one[1]) - Math.hypot(other[0], 8 * other[1]));
  function freePlace(x, y, taken, { left, right, top, bottom }) {
    const isFree = ([u, v]) =>
      u >= left && u <= right && v >= top && v <= bottom && taken.every(([a, b]) => Math.hypot(a - u, b - v) >= MARK_SIZE);
    const [dx, dy] = STEPS.find(([dx, dy]) => isFree([x + dx, y + dy])) ?? [0, 0];
    return [x + dx, y + dy];
  }

  function description(point, soil, quantity, property) {
    const known = soil[property.key];
    const range = point.interval ? ` (${point.interval.map((end) => rounded(end)).join(" to ")})` : "";
    return [
      soil.material,
      point.soil_id,
      `${quantity.symbol} = ${rounded(point.value)}${range} ${quantity.unit ?? ""}`,
      `${property.label}: ${typeof known === "number" ? rounded(known) : known}`,
      `${ORIGINS[point.origin].label}, ${point.basis}`,
      ...(point.doubt ? [`It is ${point.doubt}.`] : []),
    ].join("\n");
  }

  function showTip(text, x, y) {
    const tip = Object.assign(byId("tip"), { textContent: text, hidden: false });
    tip.style.left = `${Math.max(0, Math.min(x + 10, byId("plot").clientWidth - tip.offsetWidth))}px`;
    tip.style.top = `${y > HEIGHT / 2 ? y - tip.offsetHeight - 12 : y + 12}px`;
  }

  // Gives the number of marks that were moved aside.
  function drawPoints(points, soils, quantity, property) {
    const plot = byId("plot");
    const xs = points.map((point) => soils[point.soil_id][property.key]);
    const axes = drawAxes(plot, xs, points, quantity, property);
    const [lines, taken] = [add(plot, "g", {}), []];
    points.forEach((point, index) => {
      const [trueX, trueY] = [axes.xOf(xs[index]), axes.yOf(point.value)];
      const [x, y] = freePlace(trueX, trueY, taken, axes);
      taken.push([x, y]);
      if (x !== trueX || y !== trueY) add(lines, "path", { class: "leader", d: `M${trueX},${trueY}L${x},${y}` });
      if (point.interval) {
        const [low, high] = point.interval.map(axes.yOf);
        add(lines, "path", { class: `bar ${point.origin}`, d: `M${x},${low}V${high}`, "stroke-dasharray": point.doubt ? "2 3" : "none" });
      }
      const text = description(point, soils[point.soil_id], quantity, property);
      const link = add(plot, "a", {
        href: encodeURI(soils[point.soil_id].page),
        class: `point ${point.origin}${point.doubt ? " undetermined" : ""}`,
        "aria-label": text,
        "data-soil": point.soil_id,
        "data-value": point.value,
      });
      add(link, "path", { class: "shape", d: ORIGINS[point.origin].shape, transform: `translate(${x},${y})` });
      for (const event of ["mouseenter", "focus"]) link.addEventListener(event, () => showTip(text, x, y));
      for (const event of ["mouseleave", "blur"]) link.addEventListener(event, () => (byId("tip").hidden = true));
    });
    return lines.querySelectorAll(".leader").length;
  }

  function draw(quantity, property, soils, shown) {
    const { points, unticked, unplaced, unusable, undetermined } = select(quantity, property, soils, shown);
    byId("plot").replaceChildren();
    byId("plot").setAttribute("height", points.length ? HEIGHT : 0);
    // A print is not drawn again, so it must shrink to the paper.
    byId("plot").setAttribute("viewBox", `0 0 ${byId("plot").clientWidth} ${points.length ? HEIGHT : 0}`);
    byId("tip").hidden = true;
    const moved = points.length && drawPoints(points, soils, quantity, property);
    byId("count").textContent = [
      `${points.length} soil(s) shown.`,
      undetermined && `${undetermined} more are not determined.`,
      unticked && `${unticked} more are of origins that are not ticked.`,
      unusable && `${unusable} have no one value that their tests alone give.`,
      unplaced && `${unplaced} lack this property.`,
      moved && `${moved} mark(s) are moved aside so as not to hide others, with a line to their place.`,
    ].filter(Boolean).join(" ");
  }

  function addSwitch(kind, label, shape, shown, changed) {
    const entry = byId("key").appendChild(document.createElement("label"));
    const box = Object.assign(document.createElement("input"), { type: "checkbox", autocomplete: "off", checked: shown[kind] });
    box.addEventListener("change", () => {
      shown[kind] = box.checked;
      changed();
    });
    entry.append(box);
    add(add(entry, "svg", { viewBox: "-8 -8 16 16", class: kind }), "path", { class: "shape", d: shape });
    entry.append(` ${label}`);
    return entry;
  }

  function addOptions(quantities, properties) {
    let group;
    for (const quantity of quantities) {
      if (group?.label !== quantity.group) {
        group = byId("parameter").appendChild(Object.assign(document.createElement("optgroup"), { label: quantity.group }));
      }
      group.append(new Option(quantity.label, quantity.key));
    }
    byId("property").append(...properties.map(({ key, label }) => new Option(label, key)));
  }

  // The pair that was chosen before a soil was visited; or a headline that can show a trend; or the pair that has the most.
  function openingPair({ quantities, properties, soils, headlines }, shown, last) {
    const named = ([y, x]) => [quantities.find(({ key }) => key === y), properties.find(({ key }) => key === x)];
    const points = (pair) => (pair.every(Boolean) ? select(...pair, soils, shown).points : []);
    // Marks that stand above each other count as one.
    const marks = (pair) => new Set(points(pair).map((point) => soils[point.soil_id][pair[1].key])).size;
    if (last && named(last.pair).every(Boolean)) return named(last.pair);
    const headline = headlines.map(named).find((pair) => marks(pair) > 1);
    if (headline) return headline;
    const others = quantities.flatMap((quantity) => properties.map((property) => [quantity, property]));
    const pairs = [...headlines.map(named).filter(marks), ...others];
    const counts = pairs.map((pair) => (pair[1].scale === "category" ? 0 : marks(pair)));
    return pairs[counts.indexOf(Math.max(...counts))];
  }

  // Fills the element #chart. `chosen` is told what `correlate` needs to be asked for the same points.
  function showChart(values, chosen = () => {}) {
    const { quantities, properties, soils } = values;
    document.getElementById("chart").innerHTML = LAYOUT;
    const last = history.state?.chart;
    const shown = { published: true, measured: true, digitized: true, reconstructed: false, undetermined: false, ...last?.shown };
    const pair = () => [quantities[byId("parameter").selectedIndex], properties[byId("property").selectedIndex]];

    function update() {
      const [quantity, property] = pair();
      for (const [kind, entry] of switches) {
        entry.hidden = !quantity.points.some((point) => (kind === "undetermined" ? point.doubt : point.origin === kind));
      }
      draw(quantity, property, soils, shown);
      const origins = Object.keys(ORIGINS).filter((origin) => shown[origin]);
      chosen({ y: quantity.key, x: property.key, measure: quantity.measure, origins, undetermined: shown.undetermined });
    }
    function changed() {
      history.replaceState({ ...history.state, chart: { pair: pair().map(({ key }) => key), shown } }, "");
      update();
    }
    const kinds = { ...ORIGINS, undetermined: { label: "not determined (hollow)", shape: ORIGINS.measured.shape } };
    const switches = Object.entries(kinds).map(([kind, { label, shape }]) => [kind, addSwitch(kind, label, shape, shown, changed)]);

    addOptions(quantities, properties);
    [byId("parameter").value, byId("property").value] = openingPair(values, shown, last).map(({ key }) => key);
    for (const id of ["parameter", "property"]) byId(id).addEventListener("change", changed);
    update();
    const frame = byId("frame");
    let width = frame.clientWidth;
    new ResizeObserver(() => {
      if (!frame.isConnected || frame.clientWidth === width) return;
      width = frame.clientWidth;
      requestAnimationFrame(() => frame.isConnected && draw(...pair(), soils, shown));
    }).observe(frame);
  }

  // The report has its values in the page. The app sends them.
  if (byId("values")) showChart(JSON.parse(byId("values").textContent));
  else window.granfitChart = showChart;
})();
