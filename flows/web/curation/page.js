const $ = (id) => document.getElementById(id);
const AXES = ["time", "rotor_speed"];
let view = { baseline: 0 };
let state = null;
let lasso = null;
let queue = Promise.resolve();

// Requests go one after another, so that a slow answer cannot overwrite a later one.
function ask(change = {}, mode = $("mode").value) {
  document.body.setAttribute("aria-busy", "true");
  const body = JSON.stringify({ view, ...change });
  const mine = (queue = queue.then(async () => {
    try {
      const response = await fetch("state", { method: "POST", headers: { "Content-Type": "application/json" }, body });
      const answer = await response.json();
      if (!response.ok) return tell(answer.error, true);
      state = answer;
      await draw(mode);
      tell(change.add || change.remove ? "Saved." : "");
    } catch (error) {
      tell(`No answer from shm curate (${error.message}). Is it still running?`, true);
    } finally {
      if (queue === mine) document.body.setAttribute("aria-busy", "false");
    }
  }));
}

function tell(words, isError = false) {
  $("message").textContent = words;
  $("message").className = isError ? "error" : "";
}

function fill(id, options, chosen) {
  $(id).replaceChildren(...options.map(([label, value]) => new Option(label, value, false, value === chosen)));
}

function item(words) {
  return Object.assign(document.createElement("li"), { textContent: words });
}

async function draw(mode) {
  $("site").textContent = `of ${state.site}`;
  $("file").textContent = state.file;
  $("scope").hidden = !state.turbine_type;
  $("scope").lastElementChild.textContent = `Correct all turbines of type ${state.turbine_type}`;
  $("count").textContent = `${state.shown} of the ${state.in_view} candidates in view are drawn.`;
  fill("baseline", state.baselines.map((label, place) => [label, place]), view.baseline);
  fill("direction", state.directions.map((name) => [name || "none", name]), state.direction);
  fill("mode", state.modes.map((one) => [`${one.name} (${one.candidates} candidates)`, one.name]), mode);
  $("notes").replaceChildren(...state.notes.map(item));
  $("edits").replaceChildren(...state.edits.map((edit) => {
    const entry = item(edit.words);
    const onclick = () => ask({ remove: [edit.number, edit.words] });
    entry.append(Object.assign(document.createElement("button"), { textContent: "Undo", onclick }));
    return entry;
  }));
  for (const against of AXES) await plot(against);
  setLasso(null);
}

async function plot(against) {
  const holder = $(against);
  const chart = state.figures[against];
  holder.parentElement.hidden = !chart;
  if (!chart) return;
  chart.layout.dragmode = holder.layout?.dragmode || "lasso";
  if (view.frequency_hz) chart.layout.yaxis.range = [...view.frequency_hz];
  if (view.time && against === "time") chart.layout.xaxis.range = [...view.time];
  await Plotly.newPlot(holder, chart.data, chart.layout, {
    responsive: true, displaylogo: false, displayModeBar: true, doubleClick: "autosize",
    modeBarButtons: [["lasso2d", "select2d", "zoom2d", "pan2d", "autoScale2d"]],
  });
  holder.on("plotly_selected", (event) => setLasso(outlineOf(event, against)));
  holder.on("plotly_deselect", () => setLasso(null));
  if (against === "time") holder.on("plotly_relayout", zoomed);
}

function outlineOf(event, against) {
  if (!event || !(event.lassoPoints || event.range)) return null;
  let { x, y } = event.lassoPoints || event.range;
  if (!event.lassoPoints) [x, y] = [[x[0], x[1], x[1], x[0]], [y[0], y[0], y[1], y[1]]];
  return { against, outline: x.map((along, place) => [against === "time" ? moment(along) : along, y[place]]) };
}

// Plotly leaves out the trailing parts of a time that are zero.
function moment(value) {
  if (typeof value === "number") return new Date(value).toISOString().slice(0, 19);
  const words = value.replace(" ", "T").slice(0, 19);
  return words + "0000-01-01T00:00:00".slice(words.length);
}

function zoomed(change) {
  if (!Object.keys(change).some((key) => /axis\.(auto)?range/.test(key))) return;
  const { xaxis, yaxis } = $("time").layout;
  view.time = xaxis.autorange ? null : xaxis.range.map(moment);
  view.frequency_hz = yaxis.autorange ? null : [...yaxis.range];
  ask();
}

function setLasso(drawn) {
  lasso = drawn;
  const hasMode = state.modes.length > 0;
  $("include").disabled = $("exclude").disabled = !(lasso && hasMode);
  $("create").disabled = !lasso;
  $("drop").disabled = $("rename").disabled = !hasMode;
}

function save(edit) {
  const wholeType = state.turbine_type && $("whole-type").checked;
  const owner = wholeType ? { turbine_type: state.turbine_type } : { turbine: state.turbine };
  ask({ add: { ...owner, mode: $("mode").value, ...edit } }, edit.new_name || edit.mode);
}

function withName(act) {
  const name = $("name").value.trim();
  name ? act(name) : tell("Type a name first.", true);
}

const include = (more) => save({ action: "include", direction: state.direction, ...lasso, ...more });
$("include").onclick = () => include();
$("create").onclick = () => withName((name) => include({ mode: name }));
$("exclude").onclick = () => save({ action: "exclude", ...lasso });
$("rename").onclick = () => withName((name) => save({ action: "rename", new_name: name }));
$("drop").onclick = () => save({ action: "drop" });
$("baseline").onchange = () => {
  view = { baseline: Number($("baseline").value), direction: state.direction };
  ask();
};
$("direction").onchange = () => {
  view.direction = $("direction").value;
  ask();
};
ask();
