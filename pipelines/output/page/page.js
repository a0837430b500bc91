"use strict";
const valueFilter = document.getElementById("filter");
const keyFilter = document.getElementById("key-filter");
const all = (selector, root = document) => Array.from(root.querySelectorAll(selector));
const plain = (text) => text.normalize("NFC").toLowerCase();
const named = (element) => ({
  element,
  key: all(".k", element).map((each) => plain(`${each.textContent}\n${each.title}`)),
  values: all(".v", element).map((each) => plain(each.textContent)),
});

// What the filters hide, read from the page when they are first used.
let parts;
const readParts = () => ({
  rows: all(".listing tbody tr, .rest .chip").map(named),
  entries: all(".entry").map(named),
  matrixRows: all(".matrix tbody tr").map(named),
  matrixColumns: all(".matrix thead th").map(named).slice(1),
});

// A filter opens what holds its matches, and closes that again when it is cleared.
const opened = new Set();
function reveal(details, isWanted) {
  if (isWanted && !details.open) {
    opened.add(details);
    details.open = true;
  } else if (!isWanted && opened.delete(details)) {
    details.open = false;
  }
}

function filter() {
  const { rows, entries, matrixRows, matrixColumns } = (parts ??= readParts());
  const [value, key] = [valueFilter, keyFilter].map((input) => plain(input?.value.trim() ?? ""));
  const has = (texts, wanted) => !wanted || texts.some((text) => text.includes(wanted));
  const keep = (items, test) => items.filter((item) => !(item.element.hidden = !test(item)));
  const inMatrix = (item) => (item.key.length ? has(item.key, key) : has(item.values, value));

  const shownRows = keep(rows, (row) => has(row.values, value));
  const shownEntries = keep(entries, (entry) => has(entry.key, key) && has(entry.values, value));
  const isEmpty = [matrixRows, matrixColumns].map((items) => !keep(items, inMatrix).length);
  for (const { element } of matrixRows) {
    matrixColumns.forEach((column, place) => {
      element.cells[place + 1].hidden = column.element.hidden;
    });
  }
  for (const section of all("#side-by-side")) section.hidden = isEmpty.includes(true);
  for (const { element } of entries) {
    if (element.matches("details")) {
      reveal(element, !element.hidden && (value || (key && shownEntries.length <= 3)));
    }
  }
  for (const more of all("#more")) {
    reveal(more, value || key);
    more.firstElementChild.hidden = Boolean(value || key);
  }
  const count = (items) => items.length.toLocaleString("en");
  const matches = keyFilter
    ? `${count(shownEntries)} of ${count(entries)} keys`
    : `${count(shownRows)} of ${count(rows)}`;
  document.getElementById("matches").value = value || key ? matches : "";
}

for (const input of all(".tools input")) {
  input.hidden = false;
  input.addEventListener("input", filter);
}
