"use strict";
const filter = document.getElementById("filter");
if (filter) {
  const plain = (text) => text.normalize("NFC").toLowerCase();
  const rows = Array.from(document.querySelectorAll("tbody tr"), (row) => ({
    row,
    text: plain(row.querySelector("bdi").textContent),
  }));
  filter.hidden = false;
  filter.addEventListener("input", () => {
    const wanted = plain(filter.value.trim());
    for (const { row, text } of rows) row.hidden = !text.includes(wanted);
    const shown = rows.filter(({ row }) => !row.hidden).length;
    document.getElementById("matches").value = wanted ? `${shown} of ${rows.length}` : "";
  });
}
