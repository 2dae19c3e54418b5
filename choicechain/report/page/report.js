"use strict";

const PRINT_WIDTH = 640;
const LETTER_WIDTH = 6.8;
const TITLE_HEIGHT = 22;
const theme = getComputedStyle(document.documentElement);
const colour = (name) => theme.getPropertyValue(`--${name}`).trim();

// Plotly reads a little HTML in every label, so users' text is escaped before it gets there.
const escaped = (text) => text.replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);

// Ids often differ only in their last letters, so the cut is in the middle.
function shortened(text, most) {
  const letters = [...text];
  if (letters.length <= most) return text;
  const tail = Math.floor(most / 3);
  return `${letters.slice(0, most - tail - 1).join("")}…${letters.slice(-tail).join("")}`;
}

function percent(share, scale = share) {
  const decimals = scale >= 0.095 || scale === 0 ? 0 : scale >= 0.0095 ? 1 : 2;
  return `${(100 * share).toFixed(decimals)}%`;
}

const low = (row) => Math.max(row.value - (row.margin ?? 0), 0);
const high = (row) => Math.min(row.value + (row.margin ?? 0), row.isAmount ? Infinity : 1);
const interval = (row) =>
  [low(row), high(row)].map((end) => (row.isAmount ? amount(end) : percent(end, row.value))).join(" to ");
const isOpen = (row) => row.isIdentified === false && !row.isInferred;

// Positions are numbers and labels only ticks, so that "0017" and "17" stay two products.
function labelAxis(labels, pixels) {
  const texts = labels.map((label) => shortened(label, Math.floor(pixels / LETTER_WIDTH)));
  const axis = {
    tickvals: labels.map((_, position) => position),
    ticktext: texts.map(escaped),
    ticklabelstandoff: 6,
    automargin: true,
    showgrid: false,
    zeroline: false,
  };
  return [axis, 10 + LETTER_WIDTH * Math.max(...texts.map((text) => text.length))];
}

function bars(rows, width, valueText, tickformat) {
  const positions = rows.map((_, position) => position);
  const [axis, left] = labelAxis(rows.map((row) => row.label), 0.36 * width);
  const texts = rows.map((row) => valueText(row.value) + (isOpen(row) ? " ?" : row.isInferred ? " ~" : ""));
  const hasInterval = (row) => row.margin != null && !isOpen(row);
  const bar = {
    type: "bar",
    orientation: "h",
    y: positions,
    x: rows.map((row) => row.value),
    width: 0.68,
    marker: {
      color: rows.map((row) => colour(isOpen(row) ? "grey" : row.isLost ? "orange" : "bar")),
      pattern: { shape: rows.map((row) => (isOpen(row) ? "/" : "")), size: 5, solidity: 0.45 },
    },
    hovertext: rows.map(
      (row, position) =>
        `${escaped(row.label)}: ${texts[position]}${hasInterval(row) ? ` (${interval(row)})` : ""}`,
    ),
  };
  const measured = positions.filter((position) => hasInterval(rows[position]));
  const whiskers = {
    mode: "none",
    y: measured,
    x: measured.map((position) => rows[position].value),
    error_x: {
      array: measured.map((position) => high(rows[position]) - rows[position].value),
      arrayminus: measured.map((position) => rows[position].value - low(rows[position])),
      color: colour("ink"),
      thickness: 1.1,
      width: 4,
    },
    hoverinfo: "skip",
  };
  const layout = {
    height: 34 + (rows.length > 12 ? 22 : 28) * rows.length,
    margin: { l: left, r: 14 + LETTER_WIDTH * Math.max(...texts.map((text) => text.length)), b: 28 },
    xaxis: { tickformat, rangemode: "tozero", nticks: width < 420 ? 4 : 6, tickangle: 0 },
    yaxis: { ...axis, range: [rows.length - 0.5, -0.5] },
    annotations: texts.map((text, y) => (
      { text, y, x: 1, xref: "paper", xanchor: "left", xshift: 4, showarrow: false }
    )),
  };
  return { traces: [bar, whiskers], layout, hasUnidentified: rows.some(isOpen) };
}

function shareBars(rows, width) {
  const largest = Math.max(0, ...rows.filter((row) => !row.isLost).map((row) => row.value));
  return bars(rows, width, (value) => percent(value, largest), "~%");
}

// What another model says, beside each bar.
function diamonds(shares, name) {
  return {
    mode: "markers",
    y: shares.map((_, position) => position),
    x: shares,
    marker: { symbol: "diamond", size: 7, color: "#fff", line: { color: colour("ink"), width: 1 } },
    cliponaxis: false,
    hovertext: shares.map((share) => `${name}: ${percent(share)}`),
  };
}

const CHARTS = {
  firstChoices: shareBars,

  absences(rows, width) {
    const chart = bars(rows, width, (visits) => visits.toLocaleString("en"), "~s");
    chart.layout.xaxis.range = [0, Math.max(10, ...rows.map((row) => row.value))];
    return chart;
  },

  transfers(picks, width, card) {
    const pick = picks[card.querySelector("select").selectedIndex];
    card.querySelector(".answer").replaceChildren(...answer(pick));
    const chart = shareBars(pick.destinations, width);
    const logit = pick.destinations.map((row) => (row.isLost && isOpen(row) ? null : row.proportional));
    chart.traces.push(diamonds(logit, "In proportion"));
    return chart;
  },

  heatMap({ labels, values, isIdentified, darkest }, width) {
    const columns = [...labels, "No purchase"].slice(0, values[0].length);
    const [yaxis, rowLabels] = labelAxis(labels, labels.length > 15 ? 150 : 0.28 * width);
    const [xaxis, columnLabels] = labelAxis(columns, 130);
    const left = rowLabels + TITLE_HEIGHT;
    // On a phone a large map scrolls sideways, rather than shrink until nobody can read it.
    const cell = Math.max(11, Math.min((width - left - 6) / columns.length, 90));
    const words = columns.flatMap((label) => (label === "No purchase" ? label.split(" ") : label));
    const isLevel = words.every((word) => word.length * LETTER_WIDTH < cell);
    if (isLevel && columns.length > labels.length) xaxis.ticktext[labels.length] = "No<br>purchase";
    const top = (isLevel ? 36 : columnLabels) + TITLE_HEIGHT;
    const rowHeight = Math.min(Math.max(cell, 13), 34);
    const text = (value, isKnown) => {
      const number = cell >= (isKnown ? 17 : 26) && value >= 0.005 ? (100 * value).toFixed(0) : "";
      return number + (isKnown ? "" : "?");
    };
    // Leaving is often the largest number of a row, and on one scale would wash out the rest.
    const kindOf = (from, to) =>
      !isIdentified[from][to] ? "unidentified" : to === labels.length ? "leaving" : "product";
    const layer = (kind, zmax, shades) => {
      const cells = (content, blank) =>
        values.map((row, from) =>
          row.map((value, to) => (from !== to && kindOf(from, to) === kind ? content(value, from, to) : blank)),
        );
      const mark = kind === "unidentified" ? " ?" : "";
      return {
        type: "heatmap",
        z: cells((value) => value, null),
        text: cells((value) => text(value, !mark), ""),
        texttemplate: "%{text}",
        textfont: { size: Math.min(12, Math.max(7, 0.6 * cell)) },
        hovertext: cells(
          (value, from, to) => `${escaped(labels[from])} → ${escaped(columns[to])}: ${percent(value)}${mark}`,
          "",
        ),
        hoverongaps: false,
        colorscale: shades.map((shade, step) => [step / 2, shade]),
        zmin: 0,
        zmax,
        showscale: false,
        xgap: 1,
        ygap: 1,
      };
    };
    const small = (pixels) => ({
      ticks: "",
      ticklabeloverflow: "allow",
      tickfont: { size: Math.min(12, Math.max(7, pixels - 2)) },
    });
    const title = (text) => ({ text, standoff: 6, font: { size: 12, color: colour("quiet") } });
    const layout = {
      width: Math.floor(left + cell * columns.length + 6),
      height: top + rowHeight * labels.length + 4,
      margin: { l: left, t: top, r: 6, b: 4 },
      xaxis: { ...xaxis, ...small(cell), title: title("Tried next"), side: "top", tickangle: isLevel ? 0 : -90 },
      yaxis: { ...yaxis, ...small(rowHeight), title: title("Missing"), autorange: "reversed" },
    };
    const isUsed = (trace) => trace.z.flat().some((value) => value !== null);
    const unidentified = layer("unidentified", darkest, ["#ebedef", "#c5cbd1", "#98a1ab"]);
    const traces = [
      layer("product", darkest, ["#f3f8fc", colour("bar"), "#004a75"]),
      layer("leaving", 1, ["#fdf6e6", colour("orange"), "#7a4a00"]),
      unidentified,
    ];
    return { traces: traces.filter(isUsed), layout, hasUnidentified: isUsed(unidentified) };
  },

  fit(dots) {
    const end = 1.06 * Math.max(0.001, ...dots.flatMap((dot) => [dot.predicted, dot.observed]));
    const axis = (text) => ({ title: { text, standoff: 8 }, tickformat: "~%", range: [0, end], nticks: 6 });
    const line = { mode: "lines", x: [0, end], y: [0, end], line: { color: colour("grey"), width: 1 } };
    const points = {
      mode: "markers",
      x: dots.map((dot) => dot.predicted),
      y: dots.map((dot) => dot.observed),
      marker: {
        color: dots.map((dot) => colour(dot.isOff ? "red" : dot.isPool ? "ink" : "blue")),
        symbol: dots.map((dot) => (dot.isPool ? "square-open" : dot.isOff ? "triangle-up" : "circle")),
        size: dots.map((dot) => (dot.isPool || dot.isOff ? 8 : 6)),
        line: { width: dots.map((dot) => (dot.isPool ? 2 : 0)) },
        opacity: 0.7,
      },
      cliponaxis: false,
      hovertext: dots.map(
        (dot) =>
          `${escaped(dot.label)}<br>predicted ${percent(dot.predicted, dot.predicted / 10)}, ` +
          `observed ${percent(dot.observed, dot.predicted / 10)}`,
      ),
    };
    const layout = {
      height: 270,
      margin: { l: 58, r: 14, b: 44 },
      xaxis: axis("Predicted share"),
      yaxis: axis("Observed share"),
    };
    return { traces: [{ ...line, hoverinfo: "skip" }, points], layout };
  },
};

// The picker's result in words, as text nodes.
function answer({ label, share, destinations, unshown }) {
  const bold = (text) => Object.assign(document.createElement("b"), { textContent: text });
  const lost = destinations.find((row) => row.isLost);
  const [first, ...others] = destinations.filter((row) => !row.isLost);
  const words = [`“${label}” sells at ${percent(share)} of visits. `];
  if (destinations.every(isOpen)) {
    words.push(bold("The log cannot tell where its buyers would go"), ": the bars are only a guess.");
    return words;
  }
  if ([lost, first].some((row) => row?.isInferred)) {
    words.push("Its own absences say too little, so what is marked ~ is inferred from similar products. ");
  }
  if (lost && !isOpen(lost)) {
    const kept = { ...lost, value: 1 - lost.value };
    words.push("Without it, ", bold(`${percent(kept.value)} of its buyers buy something else`));
    words.push(` (${interval(kept)}). `);
  } else {
    words.push("The log cannot tell how many of its buyers would leave without it. ");
  }
  if (first && !isOpen(first)) {
    const isClear = others.every((row) => high(row) < low(first));
    words.push(`The main substitute ${isClear ? "is" : "may be"} `, bold(`“${first.label}”`));
    words.push(`, with ${percent(first.value)} (${interval(first)}). `);
  }
  if (unshown) {
    const rest = Math.max(1 - destinations.reduce((sum, row) => sum + row.value, 0), 0);
    words.push(`Products not shown take ${percent(rest)} together.`);
  }
  return words;
}

function draw(element, data, width = element.clientWidth) {
  const card = element.closest(".card");
  const { traces, layout, hasUnidentified } = CHARTS[element.dataset.chart](data, width, card);
  card.classList.toggle("has-unidentified", Boolean(hasUnidentified));
  card.classList.toggle("is-scrolling", layout.width > width);
  const axis = { fixedrange: true, gridcolor: colour("line"), zerolinecolor: colour("grey") };
  return Plotly.react(
    element,
    traces.map((trace) => ({ hoverinfo: "text", ...trace })),
    {
      width,
      ...layout,
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("ink") },
      margin: { t: 6, ...layout.margin },
      xaxis: { ...axis, ...layout.xaxis },
      yaxis: { ...axis, ...layout.yaxis },
      hoverlabel: { bgcolor: "#fff", bordercolor: colour("quiet"), font: { color: colour("ink") } },
      showlegend: false,
      dragmode: false,
    },
    { displayModeBar: false },
  );
}

async function drawSegment(width) {
  const segment = document.querySelector(".segment:not([hidden])");
  if (!segment) return;
  const charts = JSON.parse(segment.querySelector("script").textContent);
  for (const picker of segment.querySelectorAll("select:empty")) {
    const element = picker.closest(".card").querySelector(".chart");
    const picks = charts[element.dataset.chart];
    picker.append(...picks.map((pick) => new Option(pick.label)));
    picker.onchange = () => draw(element, picks);
  }
  const elements = [...segment.querySelectorAll(".chart")];
  await Promise.all(elements.map((element) => draw(element, charts[element.dataset.chart], width)));
  segment.dataset.drawn = "true";
}

function showSegment(id) {
  const segments = [...document.querySelectorAll(".segment")];
  if (segments.some((segment) => segment.id === id)) {
    segments.forEach((segment) => (segment.hidden = segment.id !== id));
    const picker = document.getElementById("segment-picker");
    if (picker) picker.value = id;
  }
  return drawSegment();
}

async function loadPlotly() {
  const packed = atob(document.getElementById("library").textContent);
  const bytes = new Uint8Array(packed.length).map((_, index) => packed.charCodeAt(index));
  const source = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const script = document.createElement("script");
  script.textContent = await new Response(source).text();
  document.head.append(script);
}

loadPlotly().then(() => {
  showSegment(location.hash.slice(1));
  document.getElementById("segment-picker")?.addEventListener("change", (event) => {
    history.replaceState(null, "", `#${event.target.value}`);
    showSegment(event.target.value);
  });
  addEventListener("hashchange", () => {
    showSegment(location.hash.slice(1));
    document.querySelector(".segment:not([hidden])")?.scrollIntoView();
  });
  addEventListener("resize", () => matchMedia("print").matches || drawSegment());
  addEventListener("beforeprint", () => drawSegment(PRINT_WIDTH));
  addEventListener("afterprint", () => drawSegment());
});
