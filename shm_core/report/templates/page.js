const holders = [...document.querySelectorAll(".chart")];
const PRINT_WIDTH = 680; // fits A4 and Letter

for (const holder of holders) {
  const chart = JSON.parse(holder.firstElementChild.textContent);
  holder.style.minHeight = (chart.layout.height || 360) + "px";
  // On a phone a swipe must scroll the page, and not zoom a plot.
  const touch = matchMedia("(pointer: coarse)").matches ? { dragmode: false } : {};
  const layout = { height: 360, ...chart.layout, ...touch };
  Plotly.newPlot(holder, chart.data, layout, { responsive: true, displaylogo: false });
}

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
  for (const holder of holders) Plotly.relayout(holder, { width: PRINT_WIDTH });
});
addEventListener("afterprint", () => {
  for (const holder of holders) Plotly.relayout(holder, { width: null });
});
