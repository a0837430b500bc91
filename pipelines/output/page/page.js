"use strict";
const all = (selector, root = document) => Array.from(root.querySelectorAll(selector));
const plain = (text) => text.normalize("NFC").toLowerCase();
const named = (element) => ({
  element,
  key: all(".k", element).map((each) => plain(`${each.textContent}\n${each.title}`)),
  values: all(".v", element).map((each) => plain(each.textContent)),
});

// What the filters hide, read from a plan's article when they are first used.
const parts = new Map();
const readParts = (article) => ({
  rows: all(".listing tbody tr, .rest .chip", article).map(named),
  entries: all(".entry", article).map(named),
  matrixRows: all(".matrix tbody tr", article).map(named),
  matrixColumns: all(".matrix thead th", article).map(named).slice(1),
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

function filter(article) {
  if (!parts.has(article)) parts.set(article, readParts(article));
  const { rows, entries, matrixRows, matrixColumns } = parts.get(article);
  const byId = (id) => all(`[id^=${id}]`, article);
  const [[valueFilter], [keyFilter]] = [byId("filter"), byId("key-filter")];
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
  for (const section of byId("side-by-side")) section.hidden = isEmpty.includes(true);
  for (const { element } of entries) {
    if (element.matches("details")) {
      reveal(element, !element.hidden && (value || (key && shownEntries.length <= 3)));
    }
  }
  for (const more of byId("more")) {
    reveal(more, value || key);
    more.firstElementChild.hidden = Boolean(value || key);
  }
  const count = (items) => items.length.toLocaleString("en");
  const matches = keyFilter
    ? `${count(shownEntries)} of ${count(entries)} keys`
    : `${count(shownRows)} of ${count(rows)}`;
  byId("matches")[0].value = value || key ? matches : "";
}

for (const input of all(".tools input")) {
  input.hidden = false;
  input.addEventListener("input", () => filter(input.closest("article")));
}
