for (const holder of document.querySelectorAll(".chart")) {
  const chart = JSON.parse(holder.firstElementChild.textContent);
  holder.style.height = (chart.layout.height || 360) + "px";
  Plotly.newPlot(holder, chart.data, chart.layout, { responsive: true, displaylogo: false });
}
