const detail = (text, className = "") => element("p", { className: `detail ${className}` }, text);

function distanceInWords({ distance, relation }) {
  if (!relation) return "One of the two has no position.";
  if (relation === "trans") return "The two lie on different chromosomes.";
  return `${relation}${distance ? `, ${distance.toLocaleString("en")} bp apart` : ", with no gap between them"}.`;
}

function evidencePlots(pair) {
  const [counts] = data.curves[pair.gene.index];
  const profile = data.profiles[pair.lncrna.index];
  const caption = detail("Point at a sample to name it.", "pointed");
  const both = element("div", { className: "side-by-side" });
  const onPoint = (row) => {
    const sample = data.modelled[row];
    caption.textContent = `${samples.names[sample]}: time ${samples.times[sample]}, ${counts[sample]} reads of the gene`;
    for (const dot of both.querySelectorAll("circle")) dot.classList.toggle("pointed-at", +dot.dataset.sample === row);
  };
  const panel = (title, place, xLabel, yLabel) => {
    const points = data.modelled.map((sample, row) => ({ ...place(sample, row), name: samples.names[sample], colour: colourOf(sample) }));
    const plot = scatterPlot(points, { beta: pair.beta, error: pair.error ?? 0, xLabel, yLabel, onPoint });
    return element("figure", {}, element("h3", {}, title), plot);
  };
  const measured = (sample, row) => ({ x: profile[data.sources[row]], y: Math.log1p(counts[sample] / data.sizeFactors[sample]) });
  const left = (sample, row) => ({ x: pair.evidence.x[row], y: pair.evidence.y[row] });
  both.append(
    panel("As measured", measured, "lncRNA", "Gene, log(1 + normalised count)"),
    panel(data.withBackground ? "After the background" : "After adjusting, with no background", left, "lncRNA, what is left", "Gene, what is left"),
  );
  return [both, caption, detail("The line is β, and the band ± 2 SE. The call rests on the right-hand plot, which also allows for the gene's other lncRNAs.")];
}

function showPair(pair) {
  const view = document.getElementById("pair-view");
  if (!pair) return view.replaceChildren();
  const { gene, lncrna, evidence } = pair;
  const numbers = [`Score ${pair.score}`, ...(pair.q == null ? [] : [`q-value ${pair.q}`]), `β = ${pair.beta}${pair.error ? ` ± ${pair.error}` : ""}`];
  const parts = [element("h2", {}, `${gene.label} and ${lncrna.label}`), element("p", {}, `${numbers.join("; ")}.`)];
  parts.push(...pair.flags.map((flag) => element("p", { className: "warning" }, `${flag}: ${data.explanations[flag]}.`)));
  if (pair.peer) {
    parts.push(element("p", { className: "warning" }, `Other genes, above all ${pair.peer}, explain this gene as well as the lncRNA does. All may follow something else.`));
  }
  if (evidence) {
    if (seriesNames.length > 1) parts.push(seriesKey());
    const alike = evidence.standIns.map(([name, correlation]) => `${name} (r = ${correlation})`).join(", ");
    parts.push(...evidencePlots(pair), detail(alike ? `Could stand in for it: ${alike}.` : "No other lncRNA is alike enough to stand in for it."));
  } else {
    parts.push(detail("This pair's plots are left out to keep the page small. Run its gene alone with --genes to see them."));
  }
  if (data.withPositions) {
    parts.push(element("h3", {}, distanceInWords(pair)));
    if (pair.distance != null) {
      parts.push(locusPlot([{ name: gene.label, locus: pair.locus, colour: COLOURS[0] }, { name: lncrna.label, locus: lncrna.locus, colour: COLOURS[1] }]));
    }
  }
  view.replaceChildren(...parts);
}

// Returns a function that narrows the table to one lncRNA's pairs.
function addPairFilters(table) {
  const choice = (name, values) => element("select", { name }, ...["any", ...values].map((value) => element("option", {}, value)));
  const distinct = (values) => [...new Set(values.filter(Boolean))].sort();
  const score = element("input", { type: "number", name: "score", min: 0, max: 1, step: 0.05, value: 0 });
  const sign = choice("sign", ["positive", "negative"]);
  const relation = choice("relation", distinct(pairs.map((pair) => pair.relation)));
  const flag = choice("flag", ["none", ...distinct(pairs.flatMap((pair) => pair.flags))]);
  const clear = element("button", { hidden: true, onclick: () => choose(null) });
  let only = null;
  const apply = () => table.narrow((pair) => pair.score >= +score.value
    && (sign.value === "any" || (sign.value === "positive") === pair.beta > 0)
    && (relation.value === "any" || relation.value === pair.relation)
    && (flag.value === "any" || (flag.value === "none" ? !pair.flags.length : pair.flags.includes(flag.value)))
    && (!only || pair.lncrna === only));
  function choose(lncrna) {
    only = lncrna;
    Object.assign(clear, { hidden: !lncrna, textContent: `Only ${lncrna?.label} ✕` });
    apply();
  }
  const save = () => saveTable(
    "pairs.tsv",
    ["gene", "lncrna", "beta", "score", "q_value", "gene_name", "lncrna_name", "beta_se", "pair_flags", "distance", "relation", "explained_by"],
    table.shown().map((pair) => [pair.gene.id, pair.lncrna.lncrna, pair.beta, pair.score, pair.q, pair.gene.name || null,
      pair.lncrna.lncrna_name, pair.error, pair.flags.join(",") || null, pair.distance, pair.relation, pair.peer]),
  );
  const labelled = (text, control) => element("label", {}, `${text} `, Object.assign(control, { oninput: apply }));
  document.getElementById("pair-filters").append(
    labelled("Score from", score),
    labelled("Sign", sign),
    ...(data.withPositions ? [labelled("Relation", relation)] : []),
    labelled("Flag", flag),
    clear,
    element("button", { id: "save", onclick: save }, "Save as TSV"),
  );
  return choose;
}
