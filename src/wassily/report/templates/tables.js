// Adds sorting and filtering to the tables. They are complete without it.
for (const table of document.querySelectorAll("table:not(.shaded)")) {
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
