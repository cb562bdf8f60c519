const holders = [...document.querySelectorAll(".chart")];
const PRINT_WIDTH = 680; // fits A4 and Letter

for (const holder of holders) {
  const chart = JSON.parse(holder.firstElementChild.textContent);
  // On a narrow page a legend takes a line an entry, which must not come off the plot's height.
  const entries = chart.data.filter((trace) => trace.name && trace.showlegend !== false).length;
  const height = (chart.layout.height || 360) + (holder.clientWidth < 500 && entries > 3 ? 14 * entries : 0);
  holder.style.minHeight = height + "px";
  // On a phone a swipe must scroll the page, and not zoom a plot.
  const touch = matchMedia("(pointer: coarse)").matches ? { dragmode: false } : {};
  const layout = { ...chart.layout, height, ...touch };
  // A colour bar would leave a narrow heat map no room; a touch still shows a cell's value.
  if (holder.clientWidth < 500) for (const trace of chart.data) if (trace.type === "heatmap") trace.showscale = false;
  Plotly.newPlot(holder, chart.data, layout, { responsive: true, displaylogo: false });
}

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
  for (const holder of holders) Plotly.relayout(holder, { width: PRINT_WIDTH });
});
addEventListener("afterprint", () => {
  for (const holder of holders) Plotly.relayout(holder, { width: null });
});

const made = document.getElementById("made");
const daysOld = made ? Math.floor((Date.now() - Date.parse(made.dataset.made)) / 864e5) : 0;
if (daysOld >= 2) made.append(" ", Object.assign(document.createElement("b"), { textContent: `This page is ${daysOld} days old.` }));
