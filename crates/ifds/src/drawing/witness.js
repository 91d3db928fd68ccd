const trace = document.getElementById("trace");
const panels = document.querySelectorAll(".panel");

function describe(dot) {
  const [panel, row, column] = dot.dataset.place.split(" ");
  const text = (kind, index) => panels[panel].getElementsByClassName(kind)[index].textContent;
  return `${text("column", column)} in ${text("title", 0)}: ${text("row", row).trim()}`;
}

function light(chosen) {
  document.querySelectorAll(".lit").forEach((element) => element.classList.remove("lit"));
  trace.replaceChildren();
  const path = [];
  for (let step = chosen.dataset.step ?? null; step !== null; step = steps[step][1]) {
    path.push(steps[step][0]);
  }
  path.reverse();
  const edges = new Set(path.slice(1).map((to, index) => `${path[index]} ${to}`));
  for (const edge of document.querySelectorAll("[data-edge]")) {
    edge.classList.toggle("lit", edges.has(edge.dataset.edge));
  }
  let last = null;
  for (const dot of path.map((id) => document.getElementById(`d${id}`))) {
    dot.classList.add("lit");
    // The list has only the steps that change the procedure or the fact, and the last one.
    const [panel, , column] = dot.dataset.place.split(" ");
    if (last !== `${panel} ${column}` || dot === chosen) {
      trace.appendChild(document.createElement("li")).textContent = describe(dot);
    }
    last = `${panel} ${column}`;
  }
}

const main = document.querySelector("main");
main.addEventListener("click", (event) => light(event.target));
main.addEventListener("keydown", (event) => event.key === "Enter" && light(event.target));
