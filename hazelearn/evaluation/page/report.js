const byId = id => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const make = (tag, parent, properties) =>
  parent.appendChild(Object.assign(document.createElement(tag), properties));
const chosenCase = () => data.cases[byId("case").selectedIndex];

function sortBy(heading) {
  const table = heading.closest("table"), column = heading.cellIndex;
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  table.querySelectorAll("th").forEach(other => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const order = (first, second) => {
    const [a, b] = [first, second].map(row => row.cells[column].textContent);
    if (column === 0) return sign * a.localeCompare(b);
    const [x, y] = [parseFloat(a), parseFloat(b)];
    return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * (x - y);
  };
  table.tBodies[0].append(...[...table.tBodies[0].rows].sort(order));
}

// All panes share one zoom, and one point, from 0 to 1 each way, that stays put under it.
const focus = {x: 0.5, y: 0.5};
function zoom() {
  const panes = byId("panes"), factor = byId("zoom").valueAsNumber;
  panes.classList.toggle("zoomed", factor > 1);
  panes.style.setProperty("--zoom", factor);
  for (const axis of ["x", "y"]) {
    focus[axis] = Math.min(1, Math.max(0, focus[axis]));
    panes.style.setProperty(`--${axis}`, `${100 * focus[axis]}%`);
  }
  byId("factor").textContent = `${factor}×`;
}
function makeZoomable(pane) {
  let last = null, travelled = 0;
  pane.addEventListener("pointerdown", event => {
    [last, travelled] = [event, 0];
    pane.setPointerCapture(event.pointerId);
  });
  pane.addEventListener("pointermove", event => {
    const hidden = byId("zoom").valueAsNumber - 1;
    if (!last || !hidden) return;
    const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
    focus.x -= dx / (pane.clientWidth * hidden);
    focus.y -= dy / (pane.clientHeight * hidden);
    [last, travelled] = [event, travelled + Math.hypot(dx, dy)];
    zoom();
  });
  pane.addEventListener("lostpointercapture", () => last = null);
  pane.addEventListener("click", event => {
    if (travelled > 4) return;
    const box = pane.getBoundingClientRect();
    focus.x = (event.clientX - box.left) / box.width;
    focus.y = (event.clientY - box.top) / box.height;
    byId("zoom").value = byId("zoom").valueAsNumber > 1 ? 1 : 4;
    zoom();
  });
}

function picture(parent, source, name, scores = "") {
  const figure = make("figure", parent, {}), pane = make("div", figure, {});
  make("img", pane, {src: source, alt: name, draggable: false});
  const caption = make("figcaption", figure, {});
  make("b", caption, {textContent: name});
  caption.append(` ${scores}`);
  return pane;
}
function showSideBySide() {
  const item = chosenCase(), panes = byId("panes");
  panes.replaceChildren();
  const shown = [picture(panes, item.hazy, "Input")];
  item.methods.forEach((made, method) =>
    shown.push(picture(panes, made.result, data.methods[method], made.scores)));
  if (item.truth) shown.push(picture(panes, item.truth, "Truth"));
  for (const pane of shown) {
    pane.className = "pane";
    makeZoomable(pane);
  }
}
function showOneMethod() {
  const item = chosenCase(), made = item.methods[byId("method").selectedIndex];
  byId("before").src = item.hazy;
  byId("after").src = made.result;
  for (const id of ["truth", "mask", "transmission", "selection"]) {
    const source = made[id] || item[id];
    byId(id).parentElement.hidden = !source;
    byId(id).src = source || item.hazy;
  }
}
function show() {
  showSideBySide();
  showOneMethod();
}
function divide() {
  byId("before").style.clipPath = `inset(0 ${100 - byId("split").value}% 0 0)`;
}

function listWorst(name, method) {
  const group = make("details", byId("worst"), {open: true});
  make("summary", group, {textContent: name});
  const cases = make("div", group, {className: "cases"});
  for (const index of data.worst[method]) {
    const item = data.cases[index], made = item.methods[method];
    const button = make("button", cases, {textContent: `${item.name}: ${made.scores}`});
    const strip = make("div", button, {className: "strip"});
    picture(strip, item.hazy, "Input");
    picture(strip, made.result, name);
    if (item.truth) picture(strip, item.truth, "Truth");
    button.addEventListener("click", () => {
      byId("case").selectedIndex = index;
      byId("method").selectedIndex = method;
      show();
      byId("viewer").scrollIntoView();
    });
  }
}

function drawBoxes(pane, boxes) {
  pane.className = "boxed";
  for (const {name, fate, corners: [left, top, right, bottom]} of boxes) {
    const box = make("span", pane, {className: fate, title: `${name}: ${fate}`});
    box.style.inset = [top, 1 - right, 1 - bottom, left].map(share => `${100 * share}%`).join(" ");
  }
}
function listChanges(images, method) {
  if (method === data.baseline) return;
  const group = make("details", byId("changes"), {open: true}), name = data.methods[method];
  make("summary", group, {textContent: name + (images.length ? "" : ": none gained or lost")});
  for (const {case: index, boxes} of images) {
    const item = data.cases[index], strip = make("div", group, {className: "strip"});
    const named = fate => {
      const names = boxes.filter(box => box.fate === fate).map(box => box.name);
      return [...new Set(names)].map(one => `${one} ×${names.filter(n => n === one).length}`).join(", ");
    };
    const told = ["gained", "lost"].filter(named).map(fate => `${fate} ${named(fate)}`).join("; ");
    const before = item.methods[data.baseline].result;
    drawBoxes(picture(strip, before, data.methods[data.baseline], item.name), boxes);
    drawBoxes(picture(strip, item.methods[method].result, name, told), boxes);
  }
}

document.querySelectorAll("th").forEach(th => th.addEventListener("click", () => sortBy(th)));
data.cases.forEach(item => make("option", byId("case"), {textContent: item.name}));
data.methods.forEach(name => make("option", byId("method"), {textContent: name}));
data.methods.forEach(listWorst);
data.changes.forEach(listChanges);
byId("method").selectedIndex = data.methods.length - 1;
byId("case").addEventListener("change", show);
byId("method").addEventListener("change", showOneMethod);
byId("zoom").addEventListener("input", zoom);
byId("split").addEventListener("input", divide);
show();
zoom();
divide();
