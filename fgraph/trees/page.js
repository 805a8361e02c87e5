"use strict";

// A node is a variable v >= 0 or a factor ~f < 0. A subtree is [node, children, message, saysOne],
// and comes after its children.
const content = JSON.parse(document.getElementById("content").textContent);
const { subtrees, labels, roots, beliefs } = content;
const byId = (id) => document.getElementById(id);
const slider = byId("iteration");
const viewport = byId("viewport");
const hasMessages = Object.keys(beliefs).length > 0;

const OPEN_LEAVES = 48;
const HINT =
  "Point at a node to light up its copies. Click in the tree to fold or unfold" +
  (Object.keys(roots).length > 1 ? ", or a variable of the graph to make it the root." : ".") +
  " Two rings mark a repeated copy." +
  (hasMessages ? " Each copy shows the message that it sends up." : "");

// `open` holds the user's choices by path from the root, so that they outlast a move of the slider.
const view = { root: content.root, open: new Map(), zoom: null, scale: 1, copies: new Map() };

const variablesBelow = [];
for (const [, children] of subtrees) {
  const sizes = children.map((child) => variablesBelow[child] + BigInt(subtrees[child][0] >= 0));
  variablesBelow.push(sizes.reduce((a, b) => a + b, 0n));
}

function shortCount(count) {
  const digits = count.toString();
  if (digits.length < 8) return count.toLocaleString("en-US");
  return `${(Number(digits.slice(0, 6)) / 1e5).toFixed(2)}e${digits.length - 1}`;
}

function countCopies(top) {
  const uses = new Map([[top, 1n]]);
  const copies = new Map();
  for (let number = top; number >= 0; number--) {
    const count = uses.get(number);
    if (!count) continue;
    const [node, children] = subtrees[number];
    copies.set(node, (copies.get(node) ?? 0n) + count);
    for (const child of children) uses.set(child, (uses.get(child) ?? 0n) + count);
  }
  return copies;
}

function summary() {
  let [variables, squares, factors] = [0n, 0n, 0n];
  for (const [node, count] of view.copies) {
    if (node < 0) factors += count;
    else [variables, squares] = [variables + count, squares + count * count];
  }
  const cosineSquared = (variables ** 2n * 10n ** 12n) / (squares * BigInt(content.variables));
  const skew = (Math.acos(Math.sqrt(Number(cosineSquared) / 1e12)) * 180) / Math.PI;
  return `variables ${shortCount(variables)} · factors ${shortCount(factors)} · skew ${skew.toFixed(2)}°`;
}

function add(parent, tag, attributes, text) {
  const element = document.createElementNS(byId("tree").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function shortName(node) {
  const letters = [...labels[node][0]];
  return letters.length > 14 ? `${letters.slice(0, 13).join("")}…` : letters.join("");
}

const widthOf = (node) => Math.max(node < 0 ? 24 : 30, 7 * shortName(node).length + 8);

function point(node) {
  document.body.classList.toggle("pointing", node !== null);
  for (const element of document.querySelectorAll(".node")) {
    element.classList.toggle("lit", element.dataset.node === String(node));
  }
  if (node === null) {
    byId("status").textContent = HINT;
    return;
  }
  const count = view.copies.get(node) ?? 0n;
  const drawn = byId("tree").querySelectorAll(".lit").length;
  const belief = beliefs[node]?.[slider.value];
  byId("status").textContent =
    `${labels[node][0]}: ${shortCount(count)} ${count === 1n ? "copy" : "copies"} in the tree, ` +
    `${drawn} unfolded.` +
    (belief ? ` Its belief was ${beliefs[node][0][0]} at first, and is now ${belief[0]}.` : "");
}

function drawNode(parent, node, x, y, repeated, act) {
  const group = add(parent, "g", {
    class: `node ${node < 0 ? "factor" : "variable"}`,
    transform: `translate(${x} ${y})`,
    "data-node": node,
    "aria-label": labels[node][0],
    tabindex: 0,
  });
  const [width, height] = [widthOf(node), node < 0 ? 22 : 30];
  const box = (margin) => ({
    x: -width / 2 - margin,
    y: -height / 2 - margin,
    width: width + 2 * margin,
    height: height + 2 * margin,
    rx: node < 0 ? 3 : height / 2 + margin,
  });
  add(group, "rect", { class: "backing", ...box(repeated ? 3 : 0) });
  if (repeated) add(group, "rect", { class: "ring", ...box(3) });
  add(group, "rect", { class: "shape", ...box(0), fill: labels[node][1] ?? "none" });
  add(group, "text", { class: "name" }, shortName(node));
  group.onpointerenter = group.onfocus = () => point(node);
  group.onpointerleave = group.onblur = () => point(null);
  if (act) {
    group.setAttribute("role", "button");
    group.onclick = () => act(group);
    group.onkeydown = (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      act(group);
    };
  }
  return group;
}

function drawMessage(group, y, text, saysOne) {
  add(group, "text", { class: saysOne ? "message one" : "message", y }, text);
}

function drawGraph() {
  const svg = byId("graph");
  const { nodes, edges } = content.graph;
  const columns = new Set(nodes.map(([, x]) => x)).size <= 2;
  const side = Math.max(...[true, false].map((f) => nodes.filter(([n]) => n < 0 === f).length));
  const width = columns ? 220 : Math.max(320, 95 * Math.sqrt(nodes.length));
  const height = columns ? Math.max(400, 40 * side) : 1.45 * width;
  svg.setAttribute("viewBox", `-50 -40 ${width + 100} ${height + 80}`);
  svg.replaceChildren();
  const places = new Map(nodes.map(([node, x, y]) => [node, [x * width, y * height]]));
  for (const [a, b] of edges) {
    const [[x1, y1], [x2, y2]] = [places.get(a), places.get(b)];
    add(svg, "line", { x1, y1, x2, y2 });
  }
  for (const [node, [x, y]] of places) {
    const choose = () => {
      view.root = node;
      view.open.clear();
      update();
      svg.querySelector(`[data-node="${node}"]`).focus();
    };
    const group = drawNode(svg, node, x, y, false, node in roots ? choose : null);
    const count = `×${shortCount(view.copies.get(node) ?? 0n)}`;
    const belief = beliefs[node]?.[slider.value];
    const aside = (node < 0 ? 1 : -1) * (widthOf(node) / 2 + 26);
    const note = columns ? { x: aside, y: belief ? 7 : 0 } : { y: 25 };
    add(group, "text", { class: "note", ...note }, count);
    if (!belief) continue;
    drawMessage(group, columns ? -7 : -25, ...belief);
    if (columns) group.lastChild.setAttribute("x", aside);
  }
}

// Unfold level by level. Where the user has not chosen, levels are open while they stay narrow.
function unfold(top) {
  const first = { number: top, path: "", depth: 0 };
  const copies = [first];
  let openDepth = 0;
  for (let level = [top]; level.length && openDepth < 24; openDepth++) {
    level = level.flatMap((number) => subtrees[number][1]);
    if (openDepth > 0 && level.length > OPEN_LEAVES) break;
  }
  for (const copy of copies) {
    const children = subtrees[copy.number][1];
    copy.open = view.open.get(copy.path) ?? copy.depth < openDepth;
    copy.children = (copy.open ? children : []).map((number) => ({
      number,
      parent: copy,
      path: `${copy.path}/${subtrees[number][0]}`,
      depth: copy.depth + 1,
    }));
    copy.more = !copy.open && children.length ? `+${shortCount(variablesBelow[copy.number])}` : "";
    copies.push(...copy.children);
  }
  return copies;
}

// Each copy gets a strip as wide as its children's strips, and stands midway over its children.
function layOut(copies) {
  for (const copy of copies.toReversed()) {
    const [node, , message = ""] = subtrees[copy.number];
    const own = Math.max(widthOf(node) + 8, 7 * Math.max(message.length, copy.more.length) + 8);
    copy.inner = copy.children.reduce((sum, child) => sum + child.width, 0);
    copy.width = Math.max(own, copy.inner + 6);
  }
  copies[0].left = 0;
  for (const copy of copies) {
    let left = copy.left + (copy.width - copy.inner) / 2;
    for (const child of copy.children) [child.left, left] = [left, left + child.width];
  }
  const levels = copies.at(-1).depth;
  const spacing = Math.max(78, Math.min(150, copies[0].width / 2 / Math.max(levels, 1)));
  for (const copy of copies.toReversed()) {
    const { children } = copy;
    copy.x = children.length ? (children[0].x + children.at(-1).x) / 2 : copy.left + copy.width / 2;
    copy.y = 50 + spacing * copy.depth;
  }
  return [copies[0].width, 100 + spacing * levels];
}

function toggle(copy, group) {
  const before = group.getBoundingClientRect();
  view.open.set(copy.path, !copy.open);
  drawTree();
  const again = byId("tree").querySelector(`[data-path="${copy.path}"]`);
  const after = again.getBoundingClientRect();
  viewport.scrollLeft += (after.left + after.right - before.left - before.right) / 2;
  again.focus({ preventScroll: true });
}

function drawTree() {
  const svg = byId("tree");
  const copies = unfold(roots[view.root][slider.value]);
  const [width, height] = layOut(copies);
  const fit = Math.min((viewport.clientWidth - 24) / width, (viewport.clientHeight - 8) / height);
  view.scale = view.zoom ?? Math.max(0.55, Math.min(1.35, fit));
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  svg.setAttribute("width", width * view.scale);
  svg.setAttribute("height", height * view.scale);
  svg.replaceChildren();
  for (const { x, y, parent } of copies.slice(1)) {
    add(svg, "line", { x1: parent.x, y1: parent.y, x2: x, y2: y });
  }
  const seen = new Set();
  for (const copy of copies) {
    const [node, children, message, saysOne] = subtrees[copy.number];
    const act = children.length ? (group) => toggle(copy, group) : null;
    const group = drawNode(svg, node, copy.x, copy.y, node >= 0 && seen.has(node), act);
    seen.add(node);
    group.dataset.path = copy.path;
    if (act) group.setAttribute("aria-expanded", copy.open);
    if (message !== undefined) drawMessage(group, node < 0 ? -21 : -28, message, saysOne);
    if (copy.more) add(group, "text", { class: "more", y: 28 }, copy.more);
  }
}

function centre() {
  viewport.scrollLeft = (viewport.scrollWidth - viewport.clientWidth) / 2;
}

function update() {
  view.copies = countCopies(roots[view.root][slider.value]);
  byId("root").textContent = labels[view.root][0];
  byId("count").textContent = `${slider.value} of ${content.iterations}`;
  byId("summary").textContent = summary();
  drawGraph();
  drawTree();
  centre();
  point(null);
}

function zoom(factor) {
  const middle = (viewport.scrollLeft + viewport.clientWidth / 2) / viewport.scrollWidth;
  view.zoom = Math.max(0.1, Math.min(4, view.scale * factor));
  drawTree();
  viewport.scrollLeft = middle * viewport.scrollWidth - viewport.clientWidth / 2;
}

byId("smaller").onclick = () => zoom(0.8);
byId("larger").onclick = () => zoom(1.25);
byId("reset").onclick = () => {
  view.open.clear();
  view.zoom = null;
  update();
};
if (!content.graph.whole) byId("graph-title").textContent = `Graph, near ${labels[view.root][0]}`;
slider.max = content.iterations;
slider.value = content.iterations;
slider.oninput = update;
window.onresize = drawTree;
update();
