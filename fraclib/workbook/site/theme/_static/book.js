// The filters of the list of claims, the switch for all code, and what does not fit a small screen.

const SMALLEST_FORMULA = 0.45; // of its natural size; one that is still too wide scrolls in its box
const FIT_DELAY = 100; // ms after the last change of size

function filterClaims(form) {
  const wanted = [...new FormData(form)].filter(([, value]) => value);
  const claims = [...document.querySelectorAll(".claim")];
  for (const claim of claims) {
    claim.hidden = wanted.some(([name, value]) => claim.dataset[name] !== value);
  }
  for (const paper of document.querySelectorAll("section.claims")) {
    paper.hidden = wanted.length > 0 && !paper.querySelector(".claim:not([hidden])");
  }
  const count = claims.filter((claim) => !claim.hidden).length;
  form.querySelector("output").value = `${count} of ${claims.length} claims`;
  // The values are encoded already. The address then leads others to the same choice.
  const query = wanted.map((pair) => pair.join("=")).join("&");
  history.replaceState(null, "", location.pathname + (query && `?${query}`) + location.hash);
}

for (const form of document.querySelectorAll("form.filters")) {
  for (const [name, value] of new URLSearchParams(location.search)) {
    const control = form.elements.namedItem(name);
    if (control?.type === "checkbox") control.checked = true;
    for (const option of control?.options ?? []) {
      if (decodeURIComponent(option.value) === value) option.selected = true;
    }
  }
  form.addEventListener("input", () => filterClaims(form));
  filterClaims(form);
}

document.querySelector("input.unfold")?.addEventListener("input", (event) => {
  for (const code of document.querySelectorAll("details.hide")) code.open = event.target.checked;
});

// A small screen shrinks a picture, so each one leads to itself at full size.
for (const picture of document.querySelectorAll('article :not(a) > img:is([src*="_images/"], [src*="linked/"])')) {
  const link = Object.assign(document.createElement("a"), { href: picture.src });
  picture.replaceWith(link);
  link.append(picture);
}

function fitFormulas() {
  const boxes = [...document.querySelectorAll("div.math, .math.display")];
  for (const box of boxes) box.style.fontSize = "";
  const shares = boxes.map((box) => {
    const formula = box.querySelector("mjx-math");
    return formula?.offsetWidth ? (0.98 * box.clientWidth) / formula.offsetWidth : 1;
  });
  boxes.forEach((box, index) => {
    if (shares[index] < 1) box.style.fontSize = `${Math.max(shares[index], SMALLEST_FORMULA)}em`;
  });
}

function fitTables() {
  const tables = [...document.querySelectorAll("article table:has(thead)")];
  for (const table of tables) table.classList.remove("stacked");
  for (const table of tables.filter((t) => t.parentNode.scrollWidth > t.parentNode.clientWidth + 2)) {
    const headings = [...table.tHead.rows[0].cells].map((cell) => cell.textContent.trim());
    for (const cell of table.querySelectorAll("tbody tr > *")) {
      cell.dataset.heading = headings[cell.cellIndex] ?? "";
    }
    table.classList.add("stacked");
  }
}

function fitToScreen() {
  fitFormulas();
  fitTables();
}

// Fitting lays out the whole page, and "Show all code" sends an event for each cell.
let pendingFit;
function fitSoon() {
  clearTimeout(pendingFit);
  pendingFit = setTimeout(fitToScreen, FIT_DELAY);
}

addEventListener("load", () => Promise.resolve(window.MathJax?.startup?.promise).then(fitToScreen));
addEventListener("resize", fitSoon);
document.addEventListener("toggle", fitSoon, true);
