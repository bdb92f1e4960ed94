"use strict";
const byId = (id) => document.getElementById(id);
const { title, summary, cells, timeStep, walkerRadius, frames } = JSON.parse(byId("data").textContent);
const draw = (id, parts) => byId(id).setAttribute("d", parts.join(""));
const line = (points) => (points.length ? `M${points.join("L")}` : "");
const circle = ([x, y], r) => `M${x - r},${y}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`;
const box = ([[left, bottom], [right, top]]) => `M${left},${bottom}H${right}V${top}H${left}Z`;

// The view holds the run, and all of the map that is not unknown.
const walls = cells.filter(([, , isWall]) => isWall);
const seen = [...frames.flatMap((frame) => [frame.at, frame.goal]), ...walls.flatMap(([low, high]) => [low, high])];
const bound = (axis, extreme) => seen.reduce((most, point) => extreme(most, point[axis]), seen[0][axis]);
const [left, right, bottom, ceiling] = [bound(0, Math.min) - 1, bound(0, Math.max) + 1, bound(1, Math.min) - 1, bound(1, Math.max) + 1];
byId("view").setAttribute("viewBox", `${left} ${-ceiling} ${right - left} ${ceiling - bottom}`);
draw("walls", walls.map(box));
draw("barred", cells.filter(([, , isWall]) => !isWall).map(box));
byId("title").textContent = title;
byId("summary").textContent = summary;

const seek = byId("seek");
seek.max = frames.length - 1;

function show() {
  const step = Number(seek.value);
  const { outlines, goal, command, status, fault, returns, route, walkers } = frames[step];
  draw("robot", [line(outlines[0]), "Z"]);
  draw("way", outlines.slice(1).map((outline) => `${line(outline)}Z`));
  draw("track", [line(frames.slice(0, step + 1).map((frame) => frame.at))]);
  draw("route", [line(route)]);
  draw("goal", [circle(goal, 0.2)]);
  draw("returns", returns.map((point) => `M${point}h0`));
  draw("walkers", walkers.map((at) => circle(at, walkerRadius)));
  byId("now").textContent = `${(step * timeStep).toFixed(1)} s: ${command[0].toFixed(2)} m/s, ${command[1].toFixed(2)} rad/s, ${status ?? "the end"}`;
  byId("fault").textContent = fault ?? "";
}

let isPlaying = true;
function play(shall) {
  isPlaying = shall;
  byId("play").textContent = shall ? "Pause" : "Play";
}
byId("play").onclick = () => play(!isPlaying);
seek.oninput = () => (play(false), show());
setInterval(() => {
  if (!isPlaying) return;
  seek.value = (Number(seek.value) + 1) % frames.length;
  show();
}, 1000 * timeStep);
show();
