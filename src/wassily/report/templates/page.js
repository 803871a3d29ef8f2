// Adds sorting and filtering to the tables. The page is complete without any of this script.
for (const table of document.querySelectorAll("table:not(.fixed)")) {
  const body = table.tBodies[0], rows = [...body.rows], heads = [...table.tHead.rows[0].cells];
  if (rows.length < 3) continue;
  const collator = new Intl.Collator(undefined, { numeric: true });
  heads.forEach((head, column) => {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: head.textContent });
    head.replaceChildren(button);
    button.addEventListener("click", () => {
      const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      heads.forEach(other => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const text = row => row.cells[column].textContent;
      const number = row => parseFloat(text(row).replaceAll("\u2212", "-").replaceAll(",", ""));
      const byNumber = (a, b) => isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b)) || 0;
      const byText = (a, b) => sign * collator.compare(text(a), text(b));
      body.append(...rows.slice().sort(head.classList.contains("number") ? byNumber : byText));
    });
  });
  if (rows.length < 9) continue;
  const label = Object.assign(document.createElement("label"), { className: "filter", textContent: "Filter " });
  const input = Object.assign(document.createElement("input"), { type: "search" });
  const count = document.createElement("output");
  input.setAttribute("aria-label", `Filter: ${table.caption.textContent}`);
  input.addEventListener("input", () => {
    const wanted = input.value.toLocaleLowerCase();
    rows.forEach(row => { row.hidden = !row.textContent.toLocaleLowerCase().includes(wanted); });
    count.textContent = wanted ? `${rows.filter(row => !row.hidden).length} of ${rows.length} rows` : "";
  });
  label.append(input, count);
  table.parentElement.before(label);
}

// Fills the tables of the sector that a reader picks.
for (const picker of document.querySelectorAll(".picker")) {
  const all = JSON.parse(picker.dataset.cells), select = picker.querySelector("select");
  const cells = [...picker.querySelectorAll("tbody th, tbody td")].filter(
    cell => cell.tagName === "TD" || cell.closest("table").classList.contains("suppliers"));
  const show = () => {
    picker.querySelector("[aria-live]").textContent = select.value;
    all[select.selectedIndex].forEach((own, k) => {
      (cells[k].firstElementChild ?? cells[k]).textContent = typeof own === "number" ? select.options[own].text : own;
    });
  };
  const find = Object.assign(document.createElement("input"), { type: "search", placeholder: picker.dataset.search });
  find.setAttribute("aria-label", picker.dataset.search);
  find.addEventListener("input", () => {
    const wanted = find.value.trim().toLocaleLowerCase(), names = [...select.options].map(own => own.text.toLocaleLowerCase());
    const exact = names.findIndex(name => name === wanted || name.endsWith(`(${wanted})`));
    const found = exact >= 0 ? exact : names.findIndex(name => name.includes(wanted));
    if (wanted && found >= 0) { select.selectedIndex = found; show(); }
  });
  select.addEventListener("change", show);
  select.parentElement.hidden = false;
  select.after(find);
  show();  // a browser may restore an earlier choice
}

// Says under a chart which point or square is pointed at. A touch screen shows no tooltips.
for (const chart of document.querySelectorAll(".plot > svg, .heat")) {
  const figure = chart.closest("figure"), names = JSON.parse(chart.dataset.names ?? "[]");
  const hint = chart.dataset.hint ?? `Hover over or tap a ${names.length ? "square" : "point"} to identify it.`;
  if (!names.length && !chart.querySelector("circle")) continue;
  const line = Object.assign(document.createElement("p"), { className: "muted pointed", textContent: hint });
  const square = ({ target, clientX, clientY }) => {
    const frame = chart.querySelector(".frame").getBoundingClientRect();
    const name = share => names[Math.floor(share * names.length)];
    const row = name((clientY - frame.top) / frame.height), column = name((clientX - frame.left) / frame.width);
    const key = [...figure.querySelectorAll(".legend i")].find(own => target.classList.contains(own.className));
    return row && column && key && `${row} → ${column}: ${key.parentElement.textContent}`;
  };
  const point = ({ target }) => target.tagName === "circle" && target.textContent;
  for (const kind of ["pointermove", "pointerdown"]) {
    chart.addEventListener(kind, event => { line.textContent = (names.length ? square : point)(event) || hint; });
  }
  figure.append(line);
}
