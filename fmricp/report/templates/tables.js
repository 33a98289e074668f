// A click on a heading sorts by that column, and another reverses it. n/a always goes last.
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const isText = heading.classList.contains("text");
  const cell = (row) => row.cells[heading.cellIndex].textContent;
  const number = (row) => parseFloat(cell(row).replaceAll(",", ""));
  const rows = [...body.rows].sort((one, other) =>
    isText
      ? sign * cell(one).localeCompare(cell(other), undefined, { numeric: true })
      : isNaN(number(one)) - isNaN(number(other)) || sign * (number(one) - number(other)),
  );
  body.append(...rows);
  $$("th", heading.parentNode).forEach((each) => each.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

function onChoice(target, act) {
  target.tabIndex = 0;
  target.addEventListener("click", act);
  target.addEventListener("keydown", (event) => event.key === "Enter" && act());
}

$$(".sortable th").forEach((heading) => onChoice(heading, () => sortBy(heading)));
