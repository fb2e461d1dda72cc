const data = JSON.parse(document.getElementById("data").textContent);
const { samples } = data;
const MAX_PROFILES = 12;
const seriesNames = [...new Set(samples.series)];
const timeLabel = samples.time_unit === "sample" ? "Sample" : `Time${samples.time_unit && ` (${samples.time_unit})`}`;

const label = ([id, name]) => (name && name !== id ? `${name} (${id})` : id);
const genes = data.genes.map(([id, name, status, flags, alpha, gamma, explained], index) => (
  { index, label: label([id, name]), status, flags, alpha, gamma, explained, pairs: [], groups: [] }));
const pairs = data.pairs.map(([gene, lncrna, beta, score, q]) => ({ gene: genes[gene], lncrna, beta, score, q }));
const groups = data.groups.map(([gene, members, joint, correlation]) => ({ gene: genes[gene], members, joint, correlation }));
pairs.forEach((pair) => pair.gene.pairs.push(pair));
groups.forEach((group) => group.gene.groups.push(group));
const lncrnaLabel = (lncrna) => label(data.lncrnas[lncrna]);

function bySeries(points, line) {
  return seriesNames.map((name, index) => {
    const inSeries = (mark) => samples.series[mark.sample] === name;
    return { colour: COLOURS[index % COLOURS.length], points: points.filter(inSeries), line: line.filter(inSeries) };
  });
}

function mark(sample, value, shown) {
  return { sample, time: samples.times[sample], value, label: `${samples.names[sample]}: ${shown}` };
}

function countPlot(gene, [counts, fitted]) {
  const points = counts.map((count, sample) => mark(sample, count / data.sizeFactors[sample], `${count} reads`));
  const line = (fitted ?? []).map((mean, row) => {
    const sample = data.modelled[row];
    const [value, low, high] = [mean, ...countInterval(mean, gene.alpha)].map((count) => count / data.sizeFactors[sample]);
    return { ...mark(sample, value, mean), low, high };
  });
  return timePlot(bySeries(points, line), { height: 240, logarithmic: true, xLabel: timeLabel, yLabel: "Normalised count", times: samples.times });
}

function profilePlot(lncrna) {
  const points = data.profiles[lncrna].map((value, sample) => mark(sample, value, value));
  return timePlot(bySeries(points, points), { height: 135, xLabel: timeLabel, yLabel: "Covariate", times: samples.times });
}

function seriesKey() {
  return element("div", {}, ...seriesNames.map((name, index) => {
    const key = element("span", { className: "key" }, name);
    key.style.setProperty("--colour", COLOURS[index % COLOURS.length]);
    return key;
  }));
}

function showGene(gene) {
  const detail = (text) => element("p", { className: "detail" }, text);
  const parts = [element("h2", {}, gene.label)];
  if (gene.status === "ok") {
    const serial = gene.gamma.length ? `, γ = ${gene.gamma.join(", ")}` : "";
    parts.push(detail(`α = ${gene.alpha}${serial}; ${Math.round(100 * gene.explained)}% of the deviance explained. ` +
      "Lines are the fitted mean, and bands hold 90% of counts if the fit is right."));
  }
  for (const word of [gene.status, ...gene.flags].filter((word) => word !== "ok")) {
    parts.push(detail(`${word}: ${data.explanations[word] ?? ""}.`));
  }
  const curves = data.curves[gene.index];
  if (curves) {
    if (seriesNames.length > 1) parts.push(seriesKey());
    parts.push(countPlot(gene, curves));
    const lagged = data.lag ? `, acting ${data.lag} sample${data.lag > 1 ? "s" : ""} later` : "";
    const titles = new Map(gene.pairs.map((pair) => [pair.lncrna, `β = ${pair.beta}, score ${pair.score}${lagged}`]));
    for (const { members, joint } of gene.groups) {
      members.filter((member) => !titles.has(member)).forEach((member) => titles.set(member, `one of a group with joint score ${joint}`));
    }
    for (const [lncrna, title] of [...titles].slice(0, MAX_PROFILES)) {
      parts.push(element("h3", {}, `${lncrnaLabel(lncrna)}: ${title}`), profilePlot(lncrna));
    }
    if (titles.size > MAX_PROFILES) parts.push(detail(`${titles.size - MAX_PROFILES} more lncRNAs are not drawn.`));
    if (!titles.size && gene.status === "ok") parts.push(detail("No lncRNA was selected for this gene."));
  } else {
    parts.push(detail("This gene's plot is left out to keep the page small. Run it alone with --genes to see it."));
  }
  document.getElementById("gene-view").replaceChildren(...parts);
}

function addTable(id, columns, rows, geneOf) {
  const container = document.getElementById(id);
  if (!container) return;
  makeTable(container, columns, rows, (row) => {
    showGene(geneOf(row));
    document.querySelector("#gene-view h2").scrollIntoView({ block: id === "pairs" ? "nearest" : "start" });
  });
}

const text = (title, value) => ({ title, value, numeric: false });
const number = (title, value) => ({ title, value, numeric: true });

addTable("pairs", [
  text("Gene", (pair) => pair.gene.label),
  text("lncRNA", (pair) => lncrnaLabel(pair.lncrna)),
  number("β", (pair) => pair.beta),
  number("Score", (pair) => pair.score),
  ...(data.withQ ? [number("q-value", (pair) => pair.q)] : []),
], pairs, (pair) => pair.gene);

addTable("groups", [
  text("Gene", (group) => group.gene.label),
  text("lncRNAs", (group) => group.members.map(lncrnaLabel).join(", ")),
  number("Joint score", (group) => group.joint),
  number("Least correlation", (group) => group.correlation),
], groups, (group) => group.gene);

addTable("genes", [
  text("Gene", (gene) => gene.label),
  text("Status", (gene) => gene.status),
  text("Flags", (gene) => gene.flags.join(", ")),
  number("lncRNAs", (gene) => gene.pairs.length),
  number("α", (gene) => gene.alpha),
  number("Deviance explained", (gene) => gene.explained),
], [...genes], (gene) => gene);

if (genes.length) showGene(genes[0]);
