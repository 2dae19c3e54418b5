
const amount = (value) => value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 });
const costBars = (rows, width) => bars(rows, width, amount, "~s");

Object.assign(CHARTS, {
  costByProduct: costBars,
  costByStore: costBars,

  lostByHour(rows, width) {
    const positions = rows.map((_, position) => position);
    const step = Math.ceil((48 * rows.length) / (width - 70));
    const ticks = positions.filter((position) => position % step === 0);
    const columns = {
      type: "bar",
      x: positions,
      y: rows.map((row) => row.value),
      marker: { color: colour("orange") },
      hovertext: rows.map((row) => `${escaped(row.label)}: ${amount(row.value)} units`),
    };
    const layout = {
      height: 250,
      margin: { l: 58, r: 14, b: 28 },
      xaxis: { tickvals: ticks, ticktext: ticks.map((tick) => escaped(rows[tick].label)), tickangle: 0 },
      yaxis: { title: { text: "Units lost", standoff: 8 }, tickformat: "~s", rangemode: "tozero" },
    };
    return { traces: [columns], layout };
  },

  demand(picks, width, card) {
    const { days, sold, wanted } = picks[card.querySelector("select").selectedIndex];
    const hovertext = days.map(
      (day, index) => `${day}: wanted ${amount(wanted[index] ?? 0)}, sold ${amount(sold[index] ?? 0)}`,
    );
    const isLong = Date.parse(days.at(-1)) - Date.parse(days[0]) > 300 * 864e5;
    const tickformat = isLong ? "%b %Y" : "%-d %b";
    const line = (y, style) => ({ mode: "lines", x: days, y, line: style, hovertext });
    const layout = {
      height: 250,
      margin: { l: 58, r: 20, b: 28 },
      xaxis: { type: "date", tickformat, nticks: Math.min(days.length, width < 420 ? 4 : 7), tickangle: 0 },
      yaxis: { title: { text: "Units", standoff: 8 }, tickformat: "~s", rangemode: "tozero" },
    };
    const traces = [
      line(sold, { color: colour("blue"), width: 1.5 }),
      line(wanted, { color: colour("red"), width: 1.5, dash: "3px,2px" }),
    ];
    return { traces, layout };
  },

  retained(rows, width) {
    const chart = bars(rows, width, (share) => percent(share, 1), ".0%");
    chart.layout.xaxis.range = [0, 1.02];
    chart.traces.push(diamonds(rows.map((row) => row.pooled), "Pooled"));
    return chart;
  },
});
