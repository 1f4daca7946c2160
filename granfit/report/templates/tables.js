// Every table can be sorted by a click on a heading and downloaded, and a long one can be filtered.
(() => {
  const wordsOf = (element) => element.textContent.replace(/\s+/g, " ").trim();

  function allowSorting(table) {
    const body = table.tBodies[0];
    const rows = [...body.rows];
    const headings = [...table.tHead.rows[0].cells];
    headings.forEach((heading, column) => {
      heading.addEventListener("keydown", (event) => {
        if (![" ", "Enter"].includes(event.key)) return;
        event.preventDefault();
        heading.click();
      });
      heading.addEventListener("click", () => {
        const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
        headings.forEach((other) => other.removeAttribute("aria-sort"));
        heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
        const text = (row) => row.cells[column].textContent.trim();
        const numeric = rows.every((row) => !Number.isNaN(Number(text(row))));
        const compare = (a, b) => (numeric ? a - b : a.localeCompare(b, undefined, { numeric: true }));
        // Empty cells go last in either direction.
        rows.sort((a, b) => !text(a) - !text(b) || sign * compare(text(a), text(b)));
        body.append(...rows);
      });
    });
  }

  function filterOf(table) {
    const filter = Object.assign(document.createElement("input"), { type: "search", placeholder: "Filter rows" });
    filter.setAttribute("aria-label", "Filter rows");
    filter.addEventListener("input", () => {
      const words = filter.value.toLowerCase().split(/\s+/);
      for (const row of table.tBodies[0].rows) {
        const text = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
        row.hidden = !words.every((word) => text.includes(word));
      }
    });
    return filter;
  }

  // As in export.py, an apostrophe goes wherever a spreadsheet could start a formula.
  function field(text) {
    const isNumber = /^[-+]?[\d.]*$|^[-+]?[\d.]+e[-+]?\d+$/.test(text);
    const inert = isNumber ? text : text.replace(/(^|;)(?=[\s"]*[-=+@])/g, "$1'");
    return /[,;"]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
  }

  function contentOf(cell) {
    const value = Number(cell.dataset.value);
    if (Number.isFinite(value)) return String(value);
    return cell.dataset.text?.replace(/\s+/g, " ") ?? wordsOf(cell);
  }

  // All rows, whatever the filter. What a cell says by its style alone goes into a last column.
  function csvOf(table) {
    const hasNotes = table.querySelector("[data-note]");
    const headings = table.rows[0].cells;
    const lines = [...table.rows].map((row, index) => {
      const cells = [...row.cells];
      const fields = cells.flatMap((cell) => [contentOf(cell), ...Array(cell.colSpan - 1).fill("")]);
      const noted = cells.filter((cell) => cell.dataset.note);
      const notes = noted.map((cell) => `${wordsOf(headings[cell.cellIndex])}: ${cell.dataset.note}.`);
      if (hasNotes) fields.push(index ? notes.join(" ") : "Notes");
      return fields.map(field).join(",");
    });
    // Without the byte-order mark, Excel misreads Greek letters.
    return `\ufeff${lines.join("\r\n")}\r\n`;
  }

  function downloadOf(table, number) {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: "Download CSV" });
    button.addEventListener("click", () => {
      const page = decodeURIComponent(location.pathname.split("/").pop()).replace(/\.html$/, "") || "index";
      const href = URL.createObjectURL(new Blob([csvOf(table)], { type: "text/csv;charset=utf-8" }));
      Object.assign(document.createElement("a"), { href, download: `${page}-table-${number}.csv` }).click();
    });
    return button;
  }

  // A folded table has no width until it is opened.
  const widths = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (target.offsetWidth > target.parentElement.clientWidth && innerWidth > 900) {
        requestAnimationFrame(() => target.classList.add("tight"));
      }
    }
  });

  document.querySelectorAll("table").forEach((table, index) => {
    const tools = Object.assign(document.createElement("div"), { className: "table-tools" });
    if (table.tHead) allowSorting(table);
    if (table.rows.length > 7 && !table.matches(".plain, .design-sheet *")) tools.append(filterOf(table));
    tools.append(downloadOf(table, index + 1));
    // A longer one would leave too much of a page empty.
    if (table.rows.length <= 20) table.classList.add("unbroken");
    (table.closest(".table") ?? table).before(tools);
    widths.observe(table);
  });

  // Paper cannot be unfolded. A minor part is printed only if the reader has opened it.
  let unfolded = [];
  addEventListener("beforeprint", () => {
    unfolded = [...document.querySelectorAll("details:not([open], .minor)")];
    for (const part of unfolded) part.open = true;
  });
  addEventListener("afterprint", () => {
    for (const part of unfolded) part.open = false;
  });
})();
