"use strict";
// Only one page of rows is ever in the document, and text goes in as text.
const PAGE = 100;
const byId = (id) => document.getElementById(id);
const all = JSON.parse(byId("rows").textContent);
const heads = [...document.querySelectorAll("#series th")];
let column = 0, direction = 1, first = 0;

function show() {
  const wanted = byId("search").value.trim().toLowerCase();
  const rows = all.filter(({ text }) => `${text[0]} ${text.at(-1)}`.toLowerCase().includes(wanted));
  // A blank has rank 0, and comes last in either direction.
  rows.sort(({ rank: a }, { rank: b }) => !a[column] - !b[column] || direction * (a[column] - b[column]));
  const body = document.querySelector("#series tbody"), page = rows.slice(first, first + PAGE);
  body.replaceChildren();
  for (const { text } of page) {
    const line = body.insertRow();
    for (const cell of text) line.insertCell().textContent = cell;
  }
  const order = direction > 0 ? "ascending" : "descending";
  heads.forEach((head, i) => head.setAttribute("aria-sort", i === column ? order : "none"));
  const [from, to, of] = [first + 1, first + page.length, rows.length].map((n) => n.toLocaleString("en"));
  byId("place").textContent = rows.length ? `${from} to ${to} of ${of}` : "No series matches";
  byId("back").disabled = first === 0;
  byId("next").disabled = first + PAGE >= rows.length;
}

function go(row) {
  first = row;
  show();
}

heads.forEach((head, i) => head.addEventListener("click", () => {
  direction = i === column ? -direction : 1;
  column = i;
  go(0);
}));
byId("search").addEventListener("input", () => go(0));
byId("back").addEventListener("click", () => go(first - PAGE));
byId("next").addEventListener("click", () => go(first + PAGE));
show();
