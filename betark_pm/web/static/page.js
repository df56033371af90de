// What Shiny's own inputs do not do. Text from the data is only ever set as text.
const byId = (id) => document.getElementById(id);
const send = (name, value) => Shiny.setInputValue(name, value, { priority: "event" });
const controlOf = (name) => document.querySelector(`[data-field="${name}"] :is(select, input)`);

for (const { dataset } of document.querySelectorAll("[data-field]")) {
  const name = dataset.field;
  (controlOf(name) ?? byId(name)).setAttribute("aria-describedby", `${name}-hint ${name}-problem`);
}

// Files travel on the socket in both directions, and so never touch the server's disk.
function upload(file) {
  if (!file) return;
  if (file.size > byId("file").dataset.limit) return send("upload", { name: file.name });
  const reader = new FileReader();
  reader.onload = () => {
    showProgress({ area: "result", text: "Opening the file" });
    send("upload", { name: file.name, content: reader.result.split(",")[1] ?? "" });
  };
  reader.onerror = () => showProblem({ area: "upload", field: "file", text: "That file cannot be opened." });
  reader.readAsDataURL(new Blob([file]));
}
byId("file").addEventListener("change", ({ target }) => {
  upload(target.files[0]);
  target.value = ""; // so that a corrected file can be chosen again
});
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  upload(event.dataTransfer.files[0]);
});
Shiny.addCustomMessageHandler("save", ({ name, content }) => {
  const bytes = Uint8Array.from(atob(content), (character) => character.charCodeAt(0));
  const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
});

let hadUnits = false;
Shiny.addCustomMessageHandler("loaded", ({ name, units, assumed }) => {
  document.body.classList.add("loaded");
  byId("file-hint").textContent = `Using ${name}`;
  byId("outcome_type-hint").textContent = assumed;
  if (units && !hadUnits) byId("controls").open = true;
  hadUnits = units;
});

// Each area of work has at most one problem, and one line of progress.
const problems = {};
function showProblem({ area, field, text }) {
  byId(`${problems[area]}-problem`)?.replaceChildren();
  controlOf(problems[area])?.removeAttribute("aria-invalid");
  problems[area] = field;
  const place = byId(`${field}-problem`);
  if (!place) return;
  place.textContent = text;
  controlOf(field)?.setAttribute("aria-invalid", "true");
  const folded = place.closest("details");
  if (folded) folded.open = true;
  place.scrollIntoView({ block: "nearest" });
}
Shiny.addCustomMessageHandler("problem", showProblem);

const clocks = {};
function showProgress({ area, text }) {
  const line = byId(`${area}-progress`);
  if (!line) return;
  const began = Date.now();
  clearInterval(clocks[area]);
  line.textContent = text && `${text}…`;
  line.dataset.elapsed = "";
  const tick = () => (line.dataset.elapsed = ` ${Math.round((Date.now() - began) / 1000)} s`);
  if (text) clocks[area] = setInterval(tick, 1000);
  byId(area)?.setAttribute("aria-busy", Boolean(text));
}
Shiny.addCustomMessageHandler("progress", showProgress);

// The date nearest to the pointer, if that is inside the plot.
function dateAt({ target, offsetX, offsetY }) {
  if (!target.dataset?.dates || !byId("intervention").offsetParent) return null;
  const [x, y] = [offsetX / target.clientWidth, offsetY / target.clientHeight];
  const [left, right, top, bottom] = JSON.parse(target.dataset.box);
  if (x < left || x > right || y < top || y > bottom) return null;
  const nearer = (a, b) => (Math.abs(b[0] - x) < Math.abs(a[0] - x) ? b : a);
  return JSON.parse(target.dataset.dates).reduce(nearer)[1];
}
const pointer = Object.assign(document.createElement("div"), { id: "pointer", hidden: true });
document.body.append(pointer);
document.addEventListener("pointermove", (event) => {
  const date = event.pointerType === "mouse" && dateAt(event);
  Object.assign(pointer, { hidden: !date, textContent: `Click to start at ${date}` });
  Object.assign(pointer.style, { left: `${event.clientX}px`, top: `${event.clientY}px` });
});
document.addEventListener("click", (event) => {
  const [date, name] = [dateAt(event), event.target.dataset.download];
  pointer.hidden = true;
  if (date) $("#intervention").val(date).trigger("change");
  if (name) send("download", name);
});

const phone = matchMedia("(max-width: 600px)");
const sendWidth = () => Shiny.setInputValue("width", phone.matches ? "narrow" : "wide");
phone.addEventListener("change", sendWidth);
Shiny.initializedPromise.then(sendWidth);
$(document).on("shiny:disconnected", () => (byId("stopped").hidden = false));
