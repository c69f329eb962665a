// The curves beside the map.

const FONT = "Roboto, system-ui, sans-serif";

// The context of a cleared canvas that has the size of its box, in CSS pixels.
function freshContext(canvas) {
  const [ratio, width, height] = [window.devicePixelRatio || 1, canvas.clientWidth, canvas.clientHeight];
  canvas.width = Math.round(width * ratio);
  canvas.height = Math.round(height * ratio);
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.lineJoin = context.lineCap = "round";
  return { context, width, height };
}

function ticksBetween(low, high, most, least = 0) {
  const step = Math.max(roundUp((high - low) / most), least);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step);
}

// What each chart holds. A series is {name, colour, values}; those without a name stay out of the legend.
function chartsOf({ curves, time }) {
  const shares = [
    { name: "Giant cluster", colour: "#1673c9", values: curves.giant, fill: true },
    { name: "Second cluster", colour: "#d98a00", values: curves.second },
    { name: "Demand served", colour: "#14976b", values: curves.served },
    { name: "Weak buses", colour: "#d6336c", values: curves.weak_fraction },
  ].filter(({ values }) => values.some((value) => value !== null));
  const stride = roundUp(Math.max(time, 1) / 5);
  const end = Math.min(Math.max(10, (Math.floor(time / stride) + 1) * stride), curves.until || Infinity);
  const common = { time: curves.time, now: time, end, marks: curves.marks, low: 0, stepped: true };
  const charts = [
    { ...common, key: "shares", title: "What is left", series: shares, format: percent, labelled: true,
      high: Math.ceil(largest(curves.served, 1) * 10 - 0.01) / 10 },
    { ...common, key: "clusters", title: "Clusters", format: number, leastStep: 1,
      high: Math.ceil(largest(curves.clusters, 4) / 2) * 2,
      series: [{ colour: "#7048c8", values: curves.clusters, fill: true }] },
  ];
  if (curves.swings) {
    const { low, high, traces } = curves.swings;
    const reach = roundUp(largest([...low, ...high], 0.01));
    charts.splice(1, 0, {
      ...common, key: "swings", title: "Frequencies", time: curves.swings.time, stepped: false,
      format: number, low: -reach, high: reach, band: [low, high],
      series: traces.map((values, k) => ({ colour: `hsl(${210 + k * 45} 60% 45%)`, values, width: 1 })),
    });
  }
  charts[charts.length - 1].lowest = true;
  return charts;
}

function drawChart(canvas, chart) {
  const { context, width, height } = freshContext(canvas);
  const [left, right] = [42, width - 12];
  const [top, bottom] = [chart.labelled ? 22 : 7, height - (chart.lowest ? 32 : 18)];
  if (bottom - top < 10) return;
  const x = (time) => left + ((right - left) * time) / chart.end;
  const y = (value) => bottom - ((bottom - top) * (value - chart.low)) / (chart.high - chart.low);

  Object.assign(context, { font: `11px ${FONT}`, fillStyle: "#5d6b80", textAlign: "right", textBaseline: "middle" });
  for (const tick of ticksBetween(chart.low, chart.high, Math.max(2, (bottom - top) / 26), chart.leastStep)) {
    context.fillStyle = tick ? "#e9edf3" : "#b9c3d1";
    context.fillRect(left, Math.round(y(tick)), right - left, 1);
    context.fillStyle = "#5d6b80";
    context.fillText(chart.format(tick), left - 6, y(tick));
  }
  context.textAlign = "center";
  for (const tick of ticksBetween(0, chart.end, (right - left) / 42)) {
    context.fillText(number(tick), x(tick), bottom + 11);
  }
  if (chart.lowest) context.fillText("time", (left + right) / 2, bottom + 25);

  if (chart.band) drawBand(context, chart, x, y);
  for (const series of [...chart.series].reverse()) drawSeries(context, chart, series, x, y);
  drawMarks(context, chart, x, { left, right, top, bottom });
}

function drawBand(context, { band: [low, high], time }, x, y) {
  context.beginPath();
  time.forEach((moment, k) => context.lineTo(x(moment), y(high[k] || 0)));
  for (let k = time.length - 1; k >= 0; k--) context.lineTo(x(time[k]), y(low[k] || 0));
  Object.assign(context, { fillStyle: "#1673c930", strokeStyle: "#1673c980", lineWidth: 1 });
  context.fill();
  context.stroke();
}

// A value of the steps table holds until the next row, so those series are drawn as stairs.
function drawSeries(context, { time, now, stepped }, { values, colour, fill, width = 2 }, x, y) {
  let before = null;
  context.beginPath();
  values.forEach((value, k) => {
    if (stepped && before !== null) context.lineTo(x(time[k]), y(before));
    if (value !== null) context[before === null ? "moveTo" : "lineTo"](x(time[k]), y(value));
    before = value;
  });
  if (before !== null) context.lineTo(x(now), y(before));
  Object.assign(context, { strokeStyle: colour, lineWidth: width, fillStyle: `${colour}16` });
  context.stroke();
  if (fill) {
    context.lineTo(x(now), y(0));
    context.lineTo(x(0), y(0));
    context.fill();
  }
  if (stepped && before !== null) {
    context.beginPath();
    context.arc(x(now), y(before), 3, 0, 2 * Math.PI);
    context.fillStyle = colour;
    context.fill();
  }
}

function drawMarks(context, { marks, labelled }, x, { left, right, top, bottom }) {
  Object.assign(context, { strokeStyle: "#3b4a61", fillStyle: "#1c2a3f", lineWidth: 1, font: `500 11px ${FONT}` });
  context.setLineDash([3, 4]);
  const entries = Object.entries(marks);
  let taken = left - 40;
  entries.forEach(([name, { time, attacks }], k) => {
    context.beginPath();
    context.moveTo(x(time), top - (labelled ? 5 : 0));
    context.lineTo(x(time), bottom);
    context.stroke();
    if (!labelled) return;
    const text = `${name} = ${attacks}`;
    const half = context.measureText(text).width / 2 + 4;
    const roomForLater = (entries.length - 1 - k) * 70;
    const middle = Math.min(Math.max(x(time), taken + half), right + 12 - half - roomForLater);
    context.fillText(text, middle, top - 13);
    taken = middle + half;
  });
}
